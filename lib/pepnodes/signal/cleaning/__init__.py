"""Taking out each scan's gain and m/z shift, and the background ions that last through the gradient."""
