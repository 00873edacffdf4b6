# What the network's limit costs fifteen lead-acid banks under PRC, UPR and ADMM.
format: 1
scenario: lead_acid_fleet
sweep:
  dno.reduction: [prc, upr, admm]
replicates: 8
