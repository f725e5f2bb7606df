library(Rmixmod)
set.seed(1)

res <- mixmodCluster(
  faithful, 2:4,
  models = mixmodGaussianModel(family = "general", equal.proportions = FALSE),
  strategy = mixmodStrategy(nbTry = 10, nbIterationInAlgo = 1000, epsilonInAlgo = 1e-8),
  criterion = c("BIC", "ICL")
)
summary(res)
plot(res)

separated <- sortByCriterion(res, "ICL")["bestResult"]
new <- data.frame(eruptions = c(2, 3, 4.5), waiting = c(55, 67, 80))
mixmodPredict(new, separated)["proba"]

saveRDS(res, "geyser.rds", compress = "xz")
