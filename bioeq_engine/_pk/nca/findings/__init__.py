"""Warnings and notes about single profiles."""
