"""What the commands share: options, help pages, and printing."""
