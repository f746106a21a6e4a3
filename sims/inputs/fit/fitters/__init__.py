"""Parts of fitting one family: reading its priors, and the steps that only some need."""
