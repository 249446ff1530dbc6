"""Background ions: those that last through the gradient, such as siloxanes and plasticisers."""
