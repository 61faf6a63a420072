# Writes evmix_extras.json: every name that evmix exports, and the signatures and some results of
# its P-spline, profile and kernel functions. Run it in this folder: Rscript evmix_extras.R
suppressMessages(library(evmix))
options(warn = -1)
source("json.R")

set.seed(2)
samples <- lapply(list(real = rt(80, 5), positive = rgamma(80, 3), unit = rbeta(80, 2, 4)), signif, 5)
exports <- sort(getNamespaceExports("evmix"))
wanted <- grep("psden|^profl|^nle?u[a-z]|^k[dpa]|^kbw|^klambda", exports, value = TRUE)
signatures <- sapply(setdiff(wanted, "kdenx"),
  function(name) lapply(formals(get(name)), function(d) if (is.atomic(d)) d), simplify = FALSE)

calls <- list()
# A string that names a sample stands for it.
add <- function(name, ..., with = list(), keep = NULL) {
  args <- c(list(...), with)
  value <- do.call(name, lapply(args, function(a)
    if (is.character(a) && a %in% names(samples)) samples[[a]] else a))
  calls[[length(calls) + 1]] <<- list(name = name, args = args, value = if (is.null(keep)) value else value[keep])
  invisible(value)
}

z <- c(-1.5, -1, -0.7, -0.2, 0, 0.45, 0.9, 2)
for (kernel in c("gaussian", "uniform", "triangular", "epanechnikov", "biweight", "triweight",
                 "tricube", "parzen", "cosine", "optcosine")) {
  for (name in paste0(c("kd", "kp"), kernel)) {
    add(name, x = z)
    add(name, x = 0.3, bw = 0.6, kerncentres = z)
  }
  for (name in c("kdz", "kpz")) add(name, z = z, kernel = kernel)
  for (name in c("ka0", "ka1", "ka2")) add(name, truncpoint = z, kernel = kernel)
  add("klambda", bw = 2, kernel = kernel)
  add("kbw", lambda = 2, kernel = kernel)
}

both <- function(model, x, u, pvector, ..., slow = FALSE) {
  prefix <- if ("epsilon" %in% names(u)) "eu" else "u"
  add(paste0("nl", prefix, model), pvector = pvector, x = x, ..., with = u)
  together <- setNames(list(unname(unlist(u))), names(formals(paste0("profl", prefix, model)))[1])
  # Some of evmix's profiles refuse a pvector of the length that their likelihood takes.
  if (!slow) try(add(paste0("profl", prefix, model), pvector = pvector, x = x, ..., with = together))
}
bulks <- list(norm = c(3, 1.5), gamma = c(3, 1), weibull = c(2, 3), lognorm = c(1, 0.6), kden = 0.6)
for (con in c("", "con")) {
  tail <- if (con == "") c(1.5, 0.1) else 0.1
  for (bulk in names(bulks)) both(paste0(bulk, "gpd", con), "positive", list(u = 3), c(bulks[[bulk]], tail))
  both(paste0("betagpd", con), "unit", list(u = 0.3), c(2, 4, if (con == "") 0.2, 0.1))
  both(paste0("bckdengpd", con), "positive", list(u = 3), c(0.6, tail), bcmethod = "reflect")
  # evmix's EM takes minutes for this profile.
  both(paste0("mgammagpd", con), "positive", list(u = 3), c(2, 6, 1, 0.5, 0.4, tail), M = 2, slow = TRUE)
  both(paste0("gng", con), "real", list(ul = -0.5, ur = 0.5), c(0, 1, tail, tail))
  both(paste0("gkg", con), "real", list(ul = -0.5, ur = 0.5), c(0.5, tail, tail))
}
both("normgpd", "positive", list(u = 3), c(3, 1.5, 1.5, 0.1), phiu = FALSE)
add("nlunormgpd", pvector = c(3, -1, 1, 0), u = 3, x = "positive", finitelik = TRUE)
both("hpdcon", "positive", list(u = 3), c(2, 1.5, 0.1))
both("itmnormgpd", "positive", list(epsilon = 0.5, u = 3), c(3, 1.5, 1.5, 0.1))
both("itmweibullgpd", "positive", list(epsilon = 0.5, u = 3), c(2, 3, 1.5, 0.1))
both("itmgng", "real", list(epsilon = 0.2, ul = -0.5, ur = 0.5), c(0, 1, 1, 0.1, 1, 0.1))
add("dnormgpd", x = c(1, 2), phiu = c(TRUE, TRUE))
add("dnormgpd", x = 1, phiu = c(TRUE, TRUE))
add("pgng", q = c(-2, 2), phiul = c(TRUE, TRUE), phiur = c(0.1, 0.2))

fields <- c("xrange", "nseg", "design.knots", "breaks", "mids", "counts", "nbinwidth", "cvlambda",
            "beta", "mle", "nllh", "n", "lambda")
add("fpsden", x = "positive", keep = fields)
add("fpsden", x = "positive", lambdaseq = c(0.1, 3, 1000), breaks = 41, xrange = c(0, 12), nseg = 6,
    degree = 2, ord = 3, keep = fields)
add("fpsden", x = "real", breaks = seq(-8, 8, 0.25), design.knots = c(rep(-8, 3), seq(-8, 8, 2), rep(8, 3)),
    nseg = 8, keep = fields)
f <- fpsden(samples$positive, xrange = c(0, 12))
# With the integral in place of its own nbinwidth, evmix's density is a proper one.
area <- integrate(dpsden, 0, 12, beta = f$beta, nbinwidth = 1, design.knots = f$design.knots, rel.tol = 1e-10)
spline <- list(beta = f$beta, nbinwidth = area$value, design.knots = f$design.knots)
for (tail in list(NULL, list(sigmau = 1.5), list(u = 4, sigmau = 1.5, xi = 0.1, phiu = 0.3))) {
  model <- if (is.null(tail)) "psden" else "psdengpd"
  add(paste0("d", model), x = c(-1, 0, 2, 5, 12, 13), with = c(spline, tail))
  add(paste0("p", model), q = c(-1, 2, 5, 13), with = c(spline, tail))
  add(paste0("q", model), p = c(0.05, 0.5, 0.9), lower.tail = FALSE, with = c(spline, tail))
}
add("dpsden", x = c(1, 7), beta = f$beta, xrange = c(0, 12), log = TRUE)
x <- samples$positive
d <- dpsden(x, f$beta, f$nbinwidth, design.knots = f$design.knots)
frozen <- list(
  lpsden = lpsden(x, f$beta + 0.1, f$databsplines, 20), nlpsden = nlpsden(f$beta, x, f$databsplines, 20),
  cvpsden = cvpsden(3, f$counts, f$bsplines), iwlspsden = iwlspsden(f$counts, f$bsplines, 1, 2),
  lpsdengpd = lpsdengpd(x, d, 3, 1.5, 0.1, bsplinefit = f),
  nlpsdengpd = nlpsdengpd(c(3, 1.5, 0.1), x, d, FALSE, f),
  nlupsdengpd = nlupsdengpd(c(1.5, 0.1), 3, x, d, TRUE, f),
  proflupsdengpd = proflupsdengpd(3, c(1.5, 0.1), x, d, TRUE, f))

write_json(list(exports = exports, samples = samples, signatures = signatures, calls = calls,
                frozen = frozen), "evmix_extras.json")
