"""The model and the sampler that both finders share."""
