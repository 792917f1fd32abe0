"""The study type `pk`: all that only studies of blood levels need."""
