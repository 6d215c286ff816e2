# irace 4 with its defaults on the values that irace_peer.py leaves in a folder: Rscript irace.R FOLDER RUNS SEED
suppressMessages(library(irace))
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
parameters <- readParameters("parameters.txt")
values <- as.matrix(read.csv("values.csv", header = FALSE, row.names = 1))
asked <- file("asked.txt", "w")
places_of <- function(configuration) as.numeric(unlist(configuration[parameters$names]))
# A real place is rounded at random, as in RealRepetition. A whole one stays, and uses none of irace's random numbers.
rounded <- function(places) if (all(places == floor(places))) places else floor(places + runif(length(places)))

scenario <- list(
  parameters = parameters,
  targetRunner = function(experiment, scenario) {
    name <- paste(rounded(places_of(experiment$configuration)), collapse = "-")
    writeLines(paste(name, experiment$instance), asked)
    list(cost = values[name, as.integer(experiment$instance) + 1])
  },
  instances = seq_len(ncol(values)) - 1,
  deterministic = TRUE, # each of its instances is one of the table's (instance, seed) pairs
  configurationsFile = "start.txt",
  maxExperiments = as.integer(arguments[2]),
  seed = as.integer(arguments[3]),
  logFile = ""
)
elites <- irace(scenario)
close(asked)
writeLines(paste(format(places_of(elites[1, ]), scientific = FALSE), collapse = "-"), "answer.txt")
