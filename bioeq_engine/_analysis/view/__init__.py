"""What is shown of a result. Text, comparisons and reports all take their cells from here."""
