"""The numbers on the pages, in people's units. Nothing here knows Streamlit."""
