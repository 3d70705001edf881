"""The paper's numbers and claims, beside ours.

``published.csv`` holds the numbers printed in Eichi Uehara, "SHIFT: Robust Double Machine
Learning for Average Dose-Response Functions under Heavy-Tailed Contamination".
"""
