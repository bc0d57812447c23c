"""The countries that a scenario can name, from official files or from fitted parameters."""
