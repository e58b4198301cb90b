"""The interface of a sampler, and what its engines share."""
