"""The scripts that Streamlit runs: main.py at every visit, then one page."""
