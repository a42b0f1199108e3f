"""An average over networks: a prior learned from the data, and sampling under it."""
