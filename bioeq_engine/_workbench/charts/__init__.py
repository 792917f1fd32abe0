"""The geometry of the charts. The templates draw them as SVG."""
