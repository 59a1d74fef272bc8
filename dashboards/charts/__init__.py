"""Vega-Lite charts as plain specifications, which cost a page nothing to build."""
