"""Starting Ray and submitting to Slurm. No other part of kickdist imports Ray or submitit."""
