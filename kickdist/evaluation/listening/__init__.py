"""A blind pairwise listening test (Damen 2021, section 4.3): its sounds, its page and its report."""
