"""What an editor of study files needs to see and the public results do not show."""
