"""What each screen shows. Each is made anew from the study file for every request."""
