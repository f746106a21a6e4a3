"""The joint posterior of groups that borrow from one another."""
