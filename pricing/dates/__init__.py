"""From dates to years: ISO text, day counts and the exchange's clock."""
