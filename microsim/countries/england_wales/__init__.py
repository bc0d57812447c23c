"""England and Wales from the official files, with migration estimated by origin."""
