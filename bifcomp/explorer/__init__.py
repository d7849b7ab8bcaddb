"""The web page on which a map or a diagram is explored, built with Bokeh.

It is served on this machine alone, or written as one HTML file. It reaches the analyses only through the
public names of `bifcomp`.
"""
