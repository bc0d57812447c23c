"""The generalised age-period-cohort family of mortality models, written once."""
