"""Text, tables and charts, shown as HTML or in a terminal. Every job's pages use them."""
