"""What a verdict on blood levels takes for granted, tested on the values."""
