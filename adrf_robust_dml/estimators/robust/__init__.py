"""RobustADRF, stage by stage. docs/robust-adrf.md gives the method."""
