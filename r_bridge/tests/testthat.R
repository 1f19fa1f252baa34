library(testthat)
library(synthlearn)

test_check("synthlearn")
