# Writes evmix_guide.json: the samples of the examples in evmix's user guide, and what evmix makes
# of them. The guide sets no seed. Run it in this folder: Rscript evmix_guide.R
suppressMessages(library(evmix))
options(warn = -1)
source("json.R")

set.seed(1)
samples <- lapply(list(
  gamma = rgamma(1000, shape = 2),
  normal = rnorm(1000),
  t = rt(3000, df = 3),
  weibull = rweibull(1000, shape = 2, scale = 1.5),
  noncentral_t = rt(1000, 3, 1),
  bimodal = c(rnorm(1000, -1, 0.7), rnorm(1000, 3, 1)),
  centres = rgamma(500, 2, 1)
), signif, 5)

fit <- function(model, sample, ...) {
  result <- get(paste0("f", model))(samples[[sample]], ..., std.err = FALSE)
  message(model, " ", sample, ": ", result$nllh)
  wanted <- setdiff(names(formals(get(paste0("l", model)))), c("x", "bw", "log"))
  list(model = model, sample = sample, args = list(...), nllh = result$nllh,
       fitted = result[intersect(wanted, names(result))])
}
# A kernel fit of this size takes evmix many minutes. In its place stands evmix's likelihood at the
# rule-of-thumb bandwidth, with its GPD fits beyond the outer deciles.
rough <- function(model, sample, ...) {
  x <- samples[[sample]]
  tail <- function(sign, end) {
    u <- unname(quantile(sign * x, 0.9))
    setNames(as.list(c(sign * u, fgpd(sign * x, u)$mle)), paste0(c("u", "sigmau", "xi"), end))
  }
  tails <- if (model == "gkg") c(tail(-1, "l"), tail(1, "r")) else tail(1, "")
  fitted <- c(list(lambda = bw.nrd0(x)), tails)
  nllh <- -do.call(paste0("l", model), c(list(x, ...), fitted))
  message(model, " ", sample, ": ", nllh)
  list(model = model, sample = sample, args = list(...), nllh = nllh, fitted = fitted)
}
fits <- list(
  fit("gammagpd", "gamma", phiu = TRUE),
  fit("gammagpd", "gamma", phiu = FALSE),
  fit("gng", "normal", phiul = TRUE, phiur = TRUE),
  fit("normgpd", "t", phiu = FALSE),
  fit("gng", "t", phiul = FALSE, phiur = FALSE),
  fit("dwm", "weibull"),
  fit("hpd", "normal"),
  fit("normgpdcon", "normal"),
  fit("hpdcon", "normal"),
  rough("kdengpd", "normal", phiu = FALSE),
  rough("gkg", "noncentral_t", phiul = FALSE, phiur = FALSE),
  rough("kdengpd", "bimodal", phiu = FALSE),
  rough("gkg", "bimodal", phiul = FALSE, phiur = FALSE)
)

curve <- function(name, x, ...) {
  args <- list(...)
  shown <- args[names(args) != "kerncentres"]
  list(name = name, x = x, args = shown, value = do.call(name, c(list(x), args)))
}
right <- seq(0.25, 10, 0.75)
both <- seq(-3, 3, 0.5)
curves <- c(
  lapply(c("dgammagpd", "pgammagpd"), curve, right,
         gshape = 2.1, gscale = 2, u = 7.7, sigmau = 1.52, xi = -0.07, phiu = 0.1),
  lapply(c("dgammagpd", "pgammagpd"), curve, right,
         gshape = 9, gscale = 0.5, u = 6.5, sigmau = 0.62, xi = -0.21, phiu = 0.1),
  lapply(c("dweibullgpdcon", "pweibullgpdcon"), curve, right / 5,
         wshape = 2, wscale = 0.5, u = 0.75, xi = -0.13),
  lapply(c(0, 0.3, -0.3), function(xi)
    curve("pbckdengpd", right, kerncentres = samples$centres, lambda = 0.1, xi = xi)),
  lapply(list(TRUE, 0.1), function(phi) curve("dgngcon", both,
    ul = -1.28, xil = -0.23, phiul = phi, ur = 1.28, xir = 0.13, phiur = phi)),
  lapply(c(0.5, 0.1), function(xi)
    curve("ddwm", right / 2, wshape = 2, wscale = 1 / gamma(1.5), sigmau = 1, xi = xi)),
  list(
    curve("dbckdengpd", right, kerncentres = samples$centres, lambda = 0.1),
    curve("dgng", both, ul = -1.28, sigmaul = 0.42, xil = 0.2, ur = 1.28, sigmaur = 0.42, xir = 0.2),
    curve("dgng", both, ul = -1.28, sigmaul = 0.6, xil = -0.11, ur = 1.28, sigmaur = 0.6, xir = -0.12)
  )
)
write_json(list(samples = samples, fits = fits, curves = curves), "evmix_guide.json")
