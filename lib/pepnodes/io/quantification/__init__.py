"""The files of a cohort: its runs with their identifications and design, and the tables made of them."""
