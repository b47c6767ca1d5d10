"""The Tune tab: thin views over kazr_core.tuning."""
