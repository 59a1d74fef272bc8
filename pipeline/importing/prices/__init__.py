"""From a table in any vendor's layout to adjusted daily prices."""
