package model

import (
	"fmt"
	"math"
	"slices"
)

// Limits of the analytic hierarchy process.
const (
	maxCriteria         = 15 // Saaty's random index ends here
	maxJudgement        = 1000
	maxConsistencyRatio = 0.1
)

// Priorities is what the analytic hierarchy process makes of a comparison matrix.
type Priorities struct {
	// Weights is the principal eigenvector, scaled to add up to 1.
	Weights          []float64 `json:"weights"`
	ConsistencyRatio float64   `json:"consistency_ratio"`
	// Ranks counts from 1, for the heaviest. Equal weights share a rank.
	Ranks       []int         `json:"ranks"`
	Sensitivity []Sensitivity `json:"sensitivity"`
}

// Sensitivity is how far a criterion can move when any one judgement is a step
// higher or lower on the scale …, 1/3, 1/2, 1, 2, 3, ….
type Sensitivity struct {
	MinWeight float64 `json:"min_weight"`
	MaxWeight float64 `json:"max_weight"`
	BestRank  int     `json:"best_rank"`
	WorstRank int     `json:"worst_rank"`
}

// JudgementError blames one cell of a comparison matrix, counted from 0.
type JudgementError struct {
	Row, Column int
	Reason      string // the cause and the cure
}

func (e *JudgementError) Error() string {
	return fmt.Sprintf("row %d, column %d %s", e.Row+1, e.Column+1, e.Reason)
}

// AHP weighs criteria. Cell [i][j] says how many times criterion i matters more
// than j. A consistency ratio above 0.1 gives a *JudgementError for the least
// consistent judgement.
func AHP(comparisons [][]float64) (Priorities, error) {
	m, err := newJudgements(comparisons)
	if err != nil {
		return Priorities{}, err
	}
	weights, eigenvalue := m.principal()
	p := Priorities{Weights: weights, Ranks: ranksOf(weights)}
	if n := len(m); n > 2 {
		randomIndex := [maxCriteria + 1]float64{3: 0.58, 0.90, 1.12, 1.24, 1.32, 1.41, 1.45, 1.49, 1.51, 1.48, 1.56, 1.57, 1.59}
		p.ConsistencyRatio = max(0, eigenvalue-float64(n)) / float64(n-1) / randomIndex[n]
	}
	if p.ConsistencyRatio > maxConsistencyRatio {
		return Priorities{}, m.leastConsistent(p)
	}
	p.Sensitivity = m.sensitivity(p)
	return p, nil
}

// judgements is a square matrix in which [j][i] is exactly 1/[i][j].
type judgements [][]float64

func (m judgements) set(i, j int, value float64) { m[i][j], m[j][i] = value, 1/value }

func newJudgements(given [][]float64) (judgements, error) {
	n := len(given)
	if n < 1 || n > maxCriteria {
		return nil, fmt.Errorf("the matrix has %d rows; compare 1 to %d attributes", n, maxCriteria)
	}
	m := make(judgements, n)
	for i, row := range given {
		if len(row) != n {
			return nil, fmt.Errorf("row %d has %d values, but there are %d rows; the matrix must be square", i+1, len(row), n)
		}
		m[i] = make([]float64, n)
		for j, value := range row[:i+1] {
			if err := checkJudgements(given, i, j); err != nil {
				return nil, err
			}
			// Of 3 and 0.33, the larger is the one that was not rounded.
			if value > given[j][i] {
				m.set(i, j, value)
			} else {
				m.set(j, i, given[j][i])
			}
		}
	}
	return m, nil
}

// checkJudgements checks cell [i][j] and its mirror.
func checkJudgements(given [][]float64, i, j int) error {
	const rounding = 0.05 // lets 0.13 stand for 1/8
	for _, cell := range [][2]int{{j, i}, {i, j}} {
		if value := given[cell[0]][cell[1]]; !(value >= 1.0/maxJudgement && value <= maxJudgement) {
			return &JudgementError{cell[0], cell[1], fmt.Sprintf("is %g; give a positive ratio, usually from 1/9 to 9", value)}
		}
	}
	switch value, mirror := given[i][j], given[j][i]; {
	case i == j && value != 1:
		return &JudgementError{i, j, fmt.Sprintf("is %s, but compares an attribute with itself; write 1", ratio(value))}
	case math.Abs(value*mirror-1) > rounding:
		return &JudgementError{i, j, fmt.Sprintf("is %s, but the opposite judgement is %s; write its reciprocal, %s", ratio(value), ratio(mirror), ratio(1/mirror))}
	}
	return nil
}

func ratio(value float64) string {
	if value < 0.995 {
		return fmt.Sprintf("1/%.3g", 1/value)
	}
	return fmt.Sprintf("%.3g", value)
}

// principal finds the largest eigenvalue and its vector by power iteration,
// which converges for every positive matrix.
func (m judgements) principal() (weights []float64, eigenvalue float64) {
	const maxSteps, settled = 10_000, 1e-14
	weights, next := slices.Repeat([]float64{1 / float64(len(m))}, len(m)), make([]float64, len(m))
	for step, change := 0, 1.0; step < maxSteps && change > settled; step++ {
		eigenvalue, change = 0, 0
		for i, row := range m {
			next[i] = 0
			for j, value := range row {
				next[i] += float64(value * weights[j])
			}
			eigenvalue += next[i]
		}
		for i := range next {
			next[i] /= eigenvalue
			change = max(change, math.Abs(next[i]-weights[i]))
		}
		weights, next = next, weights
	}
	return weights, eigenvalue
}

// tie is the difference below which two figures count as equal.
const tie = 1e-9

func ranksOf(weights []float64) []int {
	ranks := slices.Repeat([]int{1}, len(weights))
	for i, own := range weights {
		for _, other := range weights {
			if other > own+tie {
				ranks[i]++
			}
		}
	}
	return ranks
}

// leastConsistent blames the judgement farthest from the ratio of its two weights.
func (m judgements) leastConsistent(p Priorities) error {
	row, column, worst := 0, 1, 0.0
	for i := range m {
		for j := i + 1; j < len(m); j++ {
			if off := math.Abs(math.Log(m[i][j] * p.Weights[j] / p.Weights[i])); off > worst+tie {
				row, column, worst = i, j, off
			}
		}
	}
	implied := 1.0
	for k := range m {
		if k != row && k != column {
			implied *= math.Pow(m[row][k]*m[k][column], 1/float64(len(m)-2))
		}
	}
	return &JudgementError{row, column, fmt.Sprintf(
		"is the least consistent judgement of an inconsistent matrix (consistency ratio %.3f, above %g): it is %s, but the others imply about %s; reconsider it",
		p.ConsistencyRatio, maxConsistencyRatio, ratio(m[row][column]), ratio(implied))}
}

func (m judgements) sensitivity(p Priorities) []Sensitivity {
	all := make([]Sensitivity, len(m))
	for i, weight := range p.Weights {
		all[i] = Sensitivity{weight, weight, p.Ranks[i], p.Ranks[i]}
	}
	// A step up for [j][i] is a step down for [i][j].
	for i := range m {
		for j, value := range m[i] {
			if i == j {
				continue
			}
			m.set(i, j, stepUp(value))
			weights, _ := m.principal()
			m.set(i, j, value)
			for k, rank := range ranksOf(weights) {
				s := &all[k]
				*s = Sensitivity{min(s.MinWeight, weights[k]), max(s.MaxWeight, weights[k]), min(s.BestRank, rank), max(s.WorstRank, rank)}
			}
		}
	}
	return all
}

func stepUp(value float64) float64 {
	switch {
	case value >= 1:
		return value + 1
	case value <= 0.5:
		return 1 / (1/value - 1)
	default:
		return 3 - 1/value // the step passes 1
	}
}
