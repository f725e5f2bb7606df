# Saves a small simulated table, and each package's fit to it, for the tests that need no R.
# Run it in this folder: Rscript make.R
set.seed(1)
class <- rep(1:2, c(36, 24))
answers <- function(levels) {
  factor(levels[ifelse(runif(60) < 0.7, class, sample(length(levels), 60, TRUE))], levels)
}
x <- data.frame(
  `sub-caudal` = answers(c("white", "black", "grey")), collar = answers(c("10", "9", "2")),
  band = answers(c("yes", "no")), ring = answers(c("yes", "no")), check.names = FALSE
)
x$ring[1:45] <- x$band[1:45]
birds <- cbind(x, wing = rnorm(60, 3 * class), tail = rnorm(60), class = factor(class))
saveRDS(birds, "birds.rds")

library(Rmixmod)
saveRDS(mixmodCluster(birds[1:6], 1:2, criterion = c("BIC", "ICL")), "mixmodCluster.rds")
learnt <- mixmodLearn(birds[5:6], birds$class)
saveRDS(learnt, "mixmodLearn.rds", compress = "xz")
saveRDS(mixmodPredict(birds[1:5, 5:6], learnt@bestResult), "mixmodPredict.rds", version = 2)
library(CoModes)
saveRDS(CoModescluster(x, 2, 1, 30, 30, nbcores = 1), "CoModescluster.rds")
library(Clustericat)
saveRDS(clustercat(x, 1:2, c(3, 3, 2, 2)), "clustercat.rds", compress = "bzip2")
