# Records the answers of Rmixmod, CoModes, Clustericat and poLCA on the bundled data, and replaces
# the records on those tables. It needs these packages and jsonlite. In this folder: Rscript record.R
suppressMessages({
  library(Rmixmod)
  library(poLCA)
  library(CoModes)
  library(Clustericat)
})

bundled <- function(name) {
  path <- file.path("../../../mixmodpy/io/bundled", paste0(name, ".csv"))
  read.csv(path, na.strings = c("", "NA"), stringsAsFactors = TRUE, check.names = FALSE)
}

# tests/recorded_tables.py makes the same tables in Python.
grade <- function(x, ...) factor(letters[findInterval(x, c(...)) + 1])
flowers <- bundled("iris")
votes <- bundled("votes")
eruptions <- bundled("faithful")
graded <- transform(flowers,
  Sepal.Length = grade(Sepal.Length, 5.15, 5.85, 6.45), Sepal.Width = grade(Sepal.Width, 2.85, 3.25),
  Petal.Length = grade(Petal.Length, 1.55, 4.65), Petal.Width = grade(Petal.Width, 1.35)
)
tables <- list(
  faithful_split = cbind(eruptions, long = factor(eruptions$eruptions > 3)),
  iris_graded = graded,
  iris_mixed = cbind(graded[1:2], flowers[3:5])[-(1:20), ],
  votes_answered = votes[rowSums(!is.na(votes[-1])) > 0, ],
  votes_complete = na.omit(votes),
  votes_scored = cbind(votes[1:9], yeas = rowSums(votes[10:17] == "y", na.rm = TRUE))
)
items <- names(votes)[-1]
measures <- names(flowers)[1:4]

# One record a line. I() keeps a vector of one number a list.
as_lines <- function(records) {
  vapply(records, jsonlite::toJSON, "", auto_unbox = TRUE, digits = I(13))
}
save_records <- function(name, records, keep = TRUE) {
  path <- paste0(name, ".json")
  old <- if (keep) sub(",$", "", grep('^\\{"data"', readLines(path), value = TRUE))
  old <- old[!sub('^\\{"data":"([^"]*)".*', "\\1", old) %in% names(tables)]
  writeLines(c("[", paste(c(old, as_lines(records)), collapse = ",\n"), "]"), path)
}

# Rmixmod

mixmod_slots <- function(p) {
  if (is(p, "GaussianParameter")) {
    list(proportions = p@proportions, mean = p@mean, variance = p@variance)
  } else if (is(p, "MultinomialParameter")) {
    list(proportions = p@proportions, center = p@center, scatter = p@scatter)
  } else {
    list(
      proportions = p@proportions,
      g_parameter = mixmod_slots(p@g_parameter)[-1], m_parameter = mixmod_slots(p@m_parameter)[-1]
    )
  }
}

mixmod_records <- function(name, columns, labels, family, models, algorithms) {
  x <- tables[[name]][columns]
  y <- tables[[name]][[labels]]
  n <- nrow(x)
  learnt <- clustered <- list()
  for (model in models) {
    about <- list(data = name, columns = columns, labels = labels, model = model, status = "agrees")
    one <- family(listModels = model)
    fit <- mixmodLearn(x, y, models = one, criterion = c("BIC", "CV"), nbCVBlocks = n)@bestResult
    record <- c(about, list(
      likelihood = fit@likelihood, BIC = fit@criterionValue[1],
      n_parameters = round((fit@criterionValue[1] + 2 * fit@likelihood) / log(n)),
      parameters = mixmod_slots(fit@parameters), CV_leave_one_out = fit@criterionValue[2]
    ))
    if (startsWith(model, "Heterogeneous_p_")) {
      # Rmixmod estimates these proportions. Equal ones change that term of the likelihood alone.
      record$status <- "r_wrong"
      record$right_likelihood <- fit@likelihood - sum(table(y) * log(table(y) * nlevels(y) / n))
    }
    learnt <- c(learnt, list(record))
    for (algo in algorithms) {
      strategy <- mixmodStrategy(algo,
        initMethod = "parameter", parameter = fit@parameters,
        nbIterationInAlgo = 1e5, epsilonInAlgo = 1e-11
      )
      found <- mixmodCluster(x, nlevels(y),
        models = one, strategy = strategy, criterion = c("BIC", "ICL", "NEC")
      )@bestResult
      clustered <- c(clustered, list(c(
        about, list(algo = algo, nbCluster = nlevels(y), likelihood = found@likelihood),
        setNames(as.list(found@criterionValue), found@criterion),
        list(sizes = tabulate(found@partition, nlevels(y)), parameters = mixmod_slots(found@parameters))
      )))
    }
  }
  list(learnt = learnt, clustered = clustered)
}

# Rmixmod's M step stops short for the structures left out. The records on iris have them.
gaussian <- grep("D_Ak_D|Lk_Dk_A_Dk", mixmodGaussianModel()@listModels, invert = TRUE, value = TRUE)
binary <- mixmodMultinomialModel()@listModels
composite <- mixmodCompositeModel()@listModels
runs <- list(
  mixmod_records("faithful_split", names(eruptions), "long", mixmodGaussianModel, gaussian, "EM"),
  mixmod_records("votes_complete", items, "Class", mixmodMultinomialModel, binary, "EM"),
  mixmod_records("iris_graded", measures, "Species", mixmodMultinomialModel, binary, c("EM", "CEM")),
  mixmod_records("iris_mixed", measures, "Species", mixmodCompositeModel, composite, NULL)
)
save_records("rmixmod_learn", do.call(c, lapply(runs, `[[`, "learnt")))
save_records("rmixmod_cluster", do.call(c, lapply(runs, `[[`, "clustered")))

# poLCA

polca_record <- function(name, columns, k, covariate = NULL) {
  x <- tables[[name]][c(columns, covariate)]
  if (!is.null(covariate)) x <- na.omit(x)
  answers <- paste0("cbind(", paste0("`", columns, "`", collapse = ", "), ")")
  formula <- as.formula(paste(answers, "~", c(covariate, 1)[1]))
  run <- function(...) {
    poLCA(formula, x, k, maxiter = 1e5, tol = 1e-12, na.rm = FALSE, verbose = FALSE, ...)
  }
  set.seed(1)
  fit <- run(nrep = 10)
  # Once more from those starting values, with the largest class first: it is the reference.
  fit <- run(probs.start = poLCA.reorder(fit$probs.start, order(-fit$P)))
  record <- list(
    data = name, columns = columns, n_classes = k, n = fit$N, loglik = fit$llik,
    n_parameters = fit$npar, bic = fit$bic, aic = fit$aic,
    proportions = fit$P, proportions_se = fit$P.se,
    probs = setNames(lapply(fit$probs, unname), columns),
    probs_se = setNames(lapply(fit$probs.se, unname), columns)
  )
  if (!is.null(covariate)) {
    c(record, list(covariates = I(covariate), coeff = unname(fit$coeff), coeff_se = unname(fit$coeff.se)))
  } else if (!anyNA(x)) {
    c(record, list(g2 = fit$Gsq, chi2 = fit$Chisq, resid_df = fit$resid.df))
  } else {
    record
  }
}
save_records("polca", list(
  polca_record("votes_answered", items, 2),
  polca_record("votes_answered", items, 3),
  polca_record("votes_complete", items[1:7], 2),
  polca_record("iris_graded", measures, 2),
  polca_record("votes_scored", items[1:8], 2, "yeas")
))

# CoModes, with chains far shorter than its default ones

comodes_record <- function(name, columns, g) {
  set.seed(1)
  fit <- CoModescluster(tables[[name]][columns], g, 2, 100, 100, 10, 1e-10, nbcores = 1)
  list(
    data = name, columns = columns, g = g, sigma = unname(fit@model@sigma),
    modes = unname(fit@model@modes), proportions = I(fit@param@proportions),
    alpha = lapply(fit@param@alpha, function(own) unname(lapply(own, `rownames<-`, NULL))),
    loglike = fit@criteria@loglike, bic = fit@criteria@bic
  )
}
save_records("comodes_bundled", keep = FALSE, list(
  comodes_record("votes_complete", items[1:6], 2),
  comodes_record("votes_complete", items[c(2, 9:13)], 2),
  comodes_record("iris_graded", measures, 2),
  comodes_record("iris_graded", measures[1:3], 1)
))

# Clustericat, which takes its seed from the clock, and needs its columns by falling number of levels

clustericat_record <- function(name, columns, g) {
  x <- tables[[name]][columns]
  fit <- clustercat(x, g, as.numeric(sapply(x, nlevels)))@best_model
  by_block <- function(slot, f) unname(lapply(slot, function(own) unname(lapply(own, f))))
  p <- fit@parameters
  list(
    data = name, columns = columns, g = g, partitioncat = as.integer(partitioncat(x)),
    sigma = unname(fit@sigma), likelihood = fit@likelihood, bic = fit@bic,
    sizes = I(tabulate(fit@partition, g)), proportions = I(p@proportions),
    rho = unname(lapply(p@rho, I)), tau = by_block(p@tau, I), alpha = by_block(p@alpha, unname),
    delta = by_block(p@delta, function(block) if (is.list(block)) unname(block) else list())
  )
}
save_records("clustericat", keep = FALSE, list(
  clustericat_record("votes_complete", items[1:6], 1),
  clustericat_record("votes_complete", items[1:8], 2),
  clustericat_record("iris_graded", measures, 1),
  clustericat_record("iris_graded", measures, 2)
))
