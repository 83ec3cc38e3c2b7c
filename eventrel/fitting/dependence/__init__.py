"""The strength of a model's rules, from a log of the systems' failures."""
