#' Cigarette sales in 39 US states, 1970 to 2000
#'
#' California's Proposition 99 raised its tobacco tax from 1989.
#'
#' @format A data frame of `state`, `year`, `cigsale` (packs per person) and `treated` (0 or 1).
#' @source Abadie, Diamond and Hainmueller (2010), *Journal of the American Statistical Association*
#'   105(490). The figures are those distributed with synthdid-py under the BSD-3 licence, which is
#'   in `system.file("COPYRIGHTS", package = "synthlearn")`.
"prop99"

#' Turnout in 47 US states, 1920 to 2012
#'
#' Nine states came to allow registration on election day, at four different dates.
#'
#' @format A data frame of `state`, `year`, `turnout` (in percent, at presidential elections), and
#'   three 0/1 columns of reforms: registration by mail (`policy_mail_in`), at motor-vehicle
#'   agencies (`policy_motor`) and on election day (`treated`).
#' @source Springer (2014), *How the States Shaped the Nation*; Xu (2017), *Political Analysis*
#'   25(1). The figures are those distributed with the package fect under the MIT licence, which is
#'   in `system.file("COPYRIGHTS", package = "synthlearn")`.
"turnout"

#' A simulated geo test in 30 markets
#'
#' Daily sales from 1 January to 4 August 2024. Six markets had video ads from 1 to 28 July. Each
#' dollar brought in 2.4 dollars of sales at once, and 0.6 in the week after the ads stopped.
#'
#' @format A data frame of `market`, its `region`, `day`, `sales`, `spend` on the ads, and
#'   `treated`, which is 1 while they ran.
"geo_test"
