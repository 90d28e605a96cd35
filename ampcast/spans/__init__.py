"""From stations' weather to lines' ratings: the tables and kernels behind ampcast.rater.Rater."""
