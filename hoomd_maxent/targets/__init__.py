"""What is to be inverted: `Target`, how it is made from data, and how it is cleaned."""
