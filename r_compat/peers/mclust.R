# Any structure's parameters as those of the freest one, which mclust can evaluate.
mclust_free <- function(at) {
  d <- nrow(at$mean)
  k <- ncol(at$mean)
  variance <- list(modelName = if (d == 1) "V" else "VVV", d = d, G = k)
  if (d == 1) {
    return(list(pro = at$pro, mean = c(at$mean), variance = c(variance, list(sigmasq = c(at$sigma)))))
  }
  roots <- array(apply(at$sigma, 3, chol), dim(at$sigma))
  list(pro = at$pro, mean = at$mean, variance = c(variance, list(sigma = at$sigma, cholsigma = roots)))
}

mclust_evaluate <- function(x, at) {
  parameters <- mclust_free(at)
  model <- parameters$variance$modelName
  list(
    log_densities = c(mclust::dens(x, model, parameters, logarithm = TRUE)),
    z = unname(mclust::estep(x, model, parameters)$z)
  )
}

mclust_control <- function(equal, tol, cap) {
  mclust::emControl(tol = c(tol, tol), itmax = c(cap, 1000), equalPro = equal)
}

mclust_outcome <- function(fit, x, model, equal) {
  k <- length(fit$parameters$pro)
  variance <- fit$parameters$variance
  list(
    loglik = as.numeric(fit$loglik),
    df = mclust::nMclustParams(model, ncol(x), k, equalPro = equal),
    bic = c(mclust::bic(model, fit$loglik, nrow(x), ncol(x), k, equalPro = equal)),
    pro = as.numeric(fit$parameters$pro),
    mean = as.numeric(fit$parameters$mean),
    sigma = as.numeric(if (ncol(x) == 1) rep_len(variance$sigmasq, k) else variance$sigma),
    z = as.numeric(fit$z)
  )
}

mclust_climb <- function(x, model, equal, tol, cap, start) {
  parameters <- mclust_free(start)
  z <- mclust::estep(x, parameters$variance$modelName, parameters)$z
  fit <- mclust::me(x, model, z, control = mclust_control(equal, tol, cap))
  mclust_outcome(fit, x, model, equal)
}

mclust_learn <- function(x, model, equal, tol, cap, z) {
  fit <- mclust::mstep(x, model, z, control = mclust_control(FALSE, tol, cap))
  if (equal) fit$parameters$pro[] <- 1 / ncol(z)
  fit$loglik <- mclust::estep(x, model, fit$parameters)$loglik
  fit$z <- z
  mclust_outcome(fit, x, model, equal)
}

mclust_step <- function(x, model, equal, tol, cap, start) {
  parameters <- mclust_free(start)
  mclust_learn(x, model, equal, tol, cap, mclust::estep(x, parameters$variance$modelName, parameters)$z)
}

# Mclust's own start is a hierarchical clustering. Further starts merge random pairs.
mclust_search <- function(x, model, equal, tol, cap, k, seed, n_starts) {
  set.seed(seed)
  fits <- lapply(seq_len(n_starts), function(i) {
    start <- if (i > 1) list(hcPairs = mclust::hcRandomPairs(x))
    control <- mclust_control(equal, tol, cap)
    mclust::Mclust(x, k, model, control = control, initialization = start, verbose = FALSE)
  })
  fits <- Filter(Negate(is.null), fits)
  if (length(fits) == 0) stop("every fit was degenerate")
  mclust_outcome(fits[[which.max(sapply(fits, `[[`, "loglik"))]], x, model, equal)
}
