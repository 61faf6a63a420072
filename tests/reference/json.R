# Just enough JSON for the fixtures. NaN and Infinity are written as Python reads them.
json <- function(x) {
  wrap <- function(items, open, close) paste0(open, paste(items, collapse = ","), close)
  if (is.null(x)) return("null")
  if (is.list(x) && is.null(names(x)) && length(x)) return(wrap(paste0("\n", sapply(x, json)), "[", "]"))
  if (is.list(x)) return(wrap(sprintf('"%s":%s', names(x), vapply(x, json, "")), "{", "}"))
  items <- if (is.character(x)) sprintf('"%s"', x) else if (is.logical(x)) tolower(x) else
    sub("Inf", "Infinity", sprintf("%.12g", x))
  items[is.na(x)] <- "NaN"
  if (length(x) == 1) items else wrap(items, "[", "]")
}
write_json <- function(x, path) writeLines(json(x), path)
