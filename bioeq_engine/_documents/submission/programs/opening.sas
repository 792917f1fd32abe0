/* THIS PROGRAM WAS NEVER RUN. It was written by software whose authors have no SAS.
   Review it, and read its log, before you rely on any figure that it prints.

   It fits the models of the analysis, and applies each criterion. It gives no verdict.
   From the engine it takes the metrics after exclusions and corrections, alpha, and the
   branch of the rule that applies. The script repeat.r computes those too.
