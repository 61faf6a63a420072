# Writes evmix_calls.json: the signatures of evmix's functions, and their results for calls that
# exercise defaults, options and invalid values. Run it in this folder: Rscript evmix_calls.R
suppressMessages(library(evmix))
options(warn = -1)
source("json.R")

set.seed(1)
samples <- lapply(list(real = rnorm(60), positive = rgamma(60, 2), unit = rbeta(60, 2, 4),
                       long = rgamma(300, 3), heavy = rt(300, 4)), signif, 5)
samples$dirty <- c(samples$positive, NA, Inf, -1, 0)
samples$negative <- c(samples$positive, NA, -1)
samples$below <- c(samples$unit, NA, -1)
samples$missing <- c(samples$long, NA, NA, Inf)

spliced <- c("norm", "gamma", "weibull", "lognorm", "beta", "mgamma", "kden", "bckden")
models <- c(outer(spliced, c("gpd", "gpdcon"), paste0), "gng", "gngcon", "gkg", "gkgcon", "hpd",
            "hpdcon", "gpd", "dwm", "itmnormgpd", "itmweibullgpd", "itmgng", "mgamma", "kden", "bckden")
plots <- c("mrlplot", "tcplot", "tshapeplot", "tscaleplot", "hillplot", "pickandsplot", "rlplot",
           "qplot", "pplot", "densplot", "evmix.diag")
# The usage of each help page, with null for a default that is not a constant.
signatures <- sapply(c(outer(c("d", "p", "q", "r", "l", "nl", "f"), models, paste0), plots),
  function(name) lapply(formals(get(name)), function(d) if (is.atomic(d)) d), simplify = FALSE)

calls <- list()
# A string that names a sample stands for it.
run <- function(name, args) do.call(name, lapply(args, function(a)
  if (is.character(a) && a %in% names(samples)) samples[[a]] else a))
add <- function(name, ..., with = list(), keep = NULL) {
  args <- c(list(...), with)
  value <- try(run(name, args), silent = TRUE)
  if (inherits(value, "try-error")) return(message("evmix fails: ", name, " ", gsub("\n", "", json(args)), value))
  if (!is.null(keep)) value <- as.list(value)[intersect(keep, names(value))]
  calls[[length(calls) + 1]] <<- list(name = name, args = args, value = value)
}

bulks <- list(
  norm = list(nmean = 0.2, nsd = 0.8), gamma = list(gshape = 2, gscale = 0.9),
  weibull = list(wshape = 1.5, wscale = 2), lognorm = list(lnmean = 0.4, lnsd = 0.6),
  beta = list(bshape1 = 2, bshape2 = 4), kden = list(), bckden = list(lambda = 0.4, bcmethod = "reflect"),
  mgamma = list(mgshape = c(1, 4), mgscale = c(1, 0.5), mgweight = c(0.3, 0.7)), gpd = list())
kind_of <- function(model) {
  key <- sub("gpd(con)?$", "", sub("^itm", "", model))
  switch(sub("con$", "", key), gng = , hpd = "norm", gkg = "kden", dwm = "weibull", if (key == "") "gpd" else key)
}
for (model in models) {
  kind <- kind_of(model)
  bulk <- bulks[[kind]]
  sample <- switch(kind, norm = , kden = "real", beta = "unit", "positive")
  at <- unname(quantile(samples[[sample]], c(0.02, 0.4, 0.7, 0.99)))
  kernel <- grepl("kden", kind)
  given <- c(if (kernel) list(kerncentres = sample), bulk)
  if (!kernel) add(paste0("d", model), x = at)
  add(paste0("d", model), x = at, log = TRUE, with = given)
  add(paste0("p", model), q = at, lower.tail = FALSE, with = given)
  if (!kernel && kind != "mgamma" && !grepl("dwm|itm", model))
    add(paste0("q", model), p = c(0.01, 0.5, 0.97), lower.tail = FALSE, with = given)

  takes <- names(formals(get(paste0("l", model))))
  tail <- list(cmu = 2, ctau = 0.5, epsilon = 0.1, ul = at[2] - 0.2, sigmaul = 0.7, xil = 0.05,
               u = at[3], ur = at[3], sigmau = 0.8, sigmaur = 0.8, xi = 0.1, xir = 0.1)
  tail <- tail[intersect(takes, names(tail))]
  # At its defaults, litmnormgpd has no data beyond its interval, which evmix alone refuses.
  if (kind != "mgamma" && model != "itmnormgpd") add(paste0("l", model), x = sample, with = bulk)
  fractions <- if (model == "gpd") character() else grep("^phiu", takes, value = TRUE)
  dirty <- if (kind == "beta") "below" else if (grepl("dwm|itmw|weibullgpdcon", model)) "negative" else
    if (kind %in% c("gamma", "weibull", "lognorm", "mgamma")) "dirty" else sample
  add(paste0("l", model), x = dirty, log = FALSE, with = c(bulk, tail))
  pvector <- unname(unlist(c(switch(kind, kden = , bckden = 0.4, mgamma = head(unlist(bulk), -1), bulk), tail)))
  more <- switch(kind, mgamma = list(M = 2), bckden = list(bcmethod = "reflect"), list())
  if (model == "gpd") {
    more <- list(u = pvector[1], phiu = 0.3)
    pvector <- pvector[-1]
  }
  nl <- function(p, ...) add(paste0("nl", model), x = dirty, with = c(
    setNames(list(p), names(formals(get(paste0("nl", model))))[1]), more, ...))
  nl(pvector)
  if (length(fractions)) for (phi in list(FALSE, 0.2))
    nl(pvector, sapply(fractions, function(name) phi, simplify = FALSE))
  invalid <- replace(pvector, if (kernel || model == "gpd") 1 else 2, -1)
  nl(invalid)
  nl(invalid, list(finitelik = TRUE))
}

add("lnormgpd", x = "real", u = 10)
add("lnormgpd", x = "real", u = -10)
add("lnormgpd", x = "real", xi = -2)
add("lnormgpd", x = "real", u = 1, sigmau = 5, xi = -1.1)
add("lgng", x = "real", ul = 1, ur = -1)
add("lgng", x = "real", ul = -1, ur = 1, phiul = 0.6, phiur = 0.6)
add("lgng", x = "real", ul = -1, ur = 1, phiul = FALSE)
add("lgpd", x = "real", u = 10)
add("lgpd", x = "real", phiu = 0)
add("lmgamma", x = "positive", mgshape = 1:2, mgscale = 1:2, mgweight = c(3, 7))
add("nlmgamma", pvector = c(1, 2, 1, 2, 1.2), x = "positive", M = 2)
add("lkden", x = "real", bw = 0.5, kernel = "biweight", extracentres = c(-3, 3))
add("dgpd", x = c(-1, 0, 1), phiu = 0.2)
add("pgpd", q = c(-1, 0, 1), phiu = 0.2)
add("pgpd", q = c(-1, 0, 1))
add("qgpd", p = c(0.1, 0.9), phiu = 0.2)
add("qgpd", p = c(0.1, 0.3), phiu = 0.2, lower.tail = FALSE)
add("dnormgpd", x = c(NA, 1, 2), nmean = c(0, 1, -1), phiu = c(0.1, 0.2, 0.3))
add("dmgamma", x = 1:2, mgshape = 1:2, mgscale = c(1, 3), mgweight = c(2, 6))
add("dmgamma", x = 1:2, mgshape = list(1:2, 2:3), mgscale = list(1:2, 2:3), mgweight = list(1:2, 2:3))
add("dkden", x = 0:1, kerncentres = "real", kernel = "triangular")
add("dkden", x = 0:1, kerncentres = "dirty", lambda = 0.3, bw = 0.5)
for (method in c("simple", "cutnorm", "renorm", "reflect", "logtrans", "gamma1", "gamma2", "beta1", "beta2", "copula")) {
  own <- switch(method, logtrans = list(offset = 1e-3), beta1 = , beta2 = , copula = list(xmax = 2), list())
  add("dbckden", x = c(0.1, 0.5), kerncentres = "unit", lambda = 0.2, bcmethod = method, with = own)
  add("lbckden", x = "unit", lambda = 0.2, bcmethod = method, with = own)
}

fields <- c("nllh", "mle", "se", "n", "u", "ul", "ur", "sigmau", "phiu", "se.phiu", "phiul", "se.phiul",
            "phiur", "rate", "ratel", "rater", "useq", "nllhuseq", "nllheuseq", "epsilon", "kappa", "bw")
fit <- function(name, ...) add(name, ..., control = list(reltol = 1e-13, maxit = 10000), keep = fields)
fit("fgpd", x = "missing", u = 3)
fit("fgpd", x = "long", u = 3, phiu = 0.3, pvector = c(1, 0.1))
fit("fgammagpd", x = "missing", useq = 4, fixedu = TRUE)
fit("fgammagpd", x = "long", phiu = FALSE, useq = c(4, 3, 3.5, 9), fixedu = TRUE)
fit("fweibullgpdcon", x = "long", useq = 4, fixedu = TRUE, pvector = c(2, 3, 0.1))
fit("fgng", x = "heavy", phiul = FALSE, ulseq = c(-1, -0.6), urseq = c(0.4, 0.7, 1), fixedu = TRUE)
fit("fhpd", x = "long")
fit("fhpdcon", x = "long", useq = 2, fixedu = TRUE)
fit("fitmnormgpd", x = "long", eseq = c(0.3, 0.6), useq = c(2, 2.5, 3), fixedeu = TRUE, pvector = c(2, 1, 2, 0.1))
fit("fkden", x = "real", bwinit = 0.4)
fit("fbckden", x = "positive", linit = 0.4, bcmethod = "reflect")

pdf(NULL)
plot_of <- function(name, ...) add(name, data = "long", ...)
plot_of("mrlplot", nt = 6)
plot_of("mrlplot", tlim = c(2, 5), nt = 4, alpha = 0.1, try.thresh = 3)
for (name in c("tshapeplot", "tscaleplot", "tcplot")) plot_of(name, tlim = c(2, 4), nt = 3, try.thresh = 3)
plot_of("tshapeplot", nt = 2)
add("hillplot", data = "positive")
add("hillplot", data = "positive", hill.type = "SmooHill", r = 7)
add("pickandsplot", data = "positive")

write_json(list(samples = samples, signatures = signatures, calls = calls), "evmix_calls.json")
