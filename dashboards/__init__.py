"""Streamlit pages. They read finished runs and fit nothing."""
