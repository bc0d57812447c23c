"""From a user's or a publisher's files to histories of rates and populations."""
