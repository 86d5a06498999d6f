"""Benchmarks. What is compared is measured turn about in one run, so that the ratios hold on a busy machine too."""
