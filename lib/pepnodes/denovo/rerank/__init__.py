"""The second stage: ranking the best candidates again, on evidence that the search cannot use."""
