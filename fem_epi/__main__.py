"""`python -m fem_epi`"""

from fem_epi.cli import main

main()
