# Run by benchmarks/analysis.py: the processor time of mgcv's bam with its summary.
# The file holds doubles, a column at a time: the covariates, and then the response.
suppressMessages(library(mgcv))
arguments <- commandArgs(TRUE)
n <- as.integer(arguments[2])
p <- as.integer(arguments[3])
paired <- arguments[4] == "pairs"

variables <- paste0("x", seq_len(p))
data <- as.data.frame(matrix(readBin(arguments[1], "double", n * (p + 1)), n))
names(data) <- c(variables, "y")

# The terms are those of mgcv.R.
interaction_of <- function(pair) sprintf("ti(%s, %s, bs = 'cs', k = 4)", pair[1], pair[2])
terms <- sprintf("s(%s, k = 10)", variables)
if (paired) terms <- c(terms, combn(variables, 2, interaction_of))

invisible(summary(bam(y ~ s(x1), data = head(data, 500), discrete = TRUE)))  # loads its code
taken <- system.time(summary(bam(reformulate(terms, "y"), data = data, discrete = TRUE)))

# Debian calls every BLAS libblas.so.3, and only its folder says which one it is.
path <- extSoftVersion()[["BLAS"]]
blas <- file.path(basename(dirname(path)), basename(path))
cat(taken[["user.self"]] + taken[["sys.self"]], blas, sep = "\n")
