# r_compat never parses text. The tests load this function to do so.
eval_text <- function(code, values) eval(str2expression(code), as.list(values), globalenv())
