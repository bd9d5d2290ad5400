"""Making the day-ahead offers of a set of days, and keeping them."""
