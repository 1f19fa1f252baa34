# Seconds that boot::tsboot takes for 10,000 draws. Arguments: pool, weighting periods, learners.
size <- as.integer(commandArgs(TRUE))
weighting <- seq_len(size[2])
pool <- matrix(rnorm(size[1] * (size[3] + 1)), size[1])
statistic <- function(rows) {
  errors <- rows[, 1] - rows[, -1]
  losses <- colSums(errors[weighting, ]^2)
  weights <- exp(-0.1 * (losses - min(losses)))
  sum((errors[-weighting, ] %*% weights / sum(weights))^2) / sqrt(size[1] - size[2])
}
block <- max(2, round(size[1]^(1 / 3)))
cat(system.time(boot::tsboot(pool, statistic, 10000, block, "fixed"))[["elapsed"]])
