"""From observations to ranked candidates, each a family with its posterior."""
