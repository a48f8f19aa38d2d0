"""Research ratios, the Piotroski F-score and the table of averages."""
