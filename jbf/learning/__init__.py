"""Learning a prior: objectives, and gradient descent on them. Arrays in, arrays out."""
