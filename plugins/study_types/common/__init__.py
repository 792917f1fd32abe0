"""What several study types share."""
