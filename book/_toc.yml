format: jb-book
root: index
parts:
  - caption: "Part 1: The paper's method"
    numbered: 1
    chapters:
      - file: why
      - file: likelihood
      - file: symmetry
      - file: information
      - file: wald
      - file: effects
      - file: insurance
  - caption: "Part 2: Its simulations, and whether they reproduce"
    numbered: 1
    chapters:
      - file: simulation-design
      - file: level-power
      - file: estimation
      - file: stability
      - file: scorecard
  - caption: "Part 3: Where it fails, and what to do"
    numbered: 1
    chapters:
      - file: wald-failure
      - file: score-test
      - file: bias
      - file: local-effects
      - file: primer
      - file: correction
      - file: evidence
  - caption: "Part 4: Practice"
    numbered: 1
    chapters:
      - file: guide
      - file: insurance-revisited
      - file: binary
      - file: credit
      - file: counts
      - file: trial
      - file: own-data
      - file: conclusion
  - caption: Appendices
    chapters:
      - file: paper
      - file: tables
      - file: checks
      - file: nnet
      - file: ancestors
      - file: teaching
        sections:
          - file: lab-1
          - file: lab-2
          - file: lab-3
          - file: lab-4
          - file: lab-5
          - file: lab-6
      - file: projects
      - file: files
      - file: notation
      - file: api
      - file: rerunning
      - file: speed
      - file: bibliography
