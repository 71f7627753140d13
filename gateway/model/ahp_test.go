package model_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"testbed/gateway/model"
)

func sameWeights(got, want []float64, tolerance float64) bool {
	return slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance })
}

func TestAHPGivesThePrincipalEigenvector(t *testing.T) {
	p, err := model.AHP([][]float64{{1, 3, 5, 7}, {1. / 3, 1, 3, 5}, {1. / 5, 1. / 3, 1, 3}, {1. / 7, 1. / 5, 1. / 3, 1}})
	if err != nil || !sameWeights(p.Weights, []float64{0.5650, 0.2622, 0.1175, 0.0553}, 0.00005) || math.Abs(p.ConsistencyRatio-0.043) > 0.0005 {
		t.Errorf("got %+v, %v", p, err)
	}
}

// consistentMatrix returns weights, and the judgements of someone who knows them.
func consistentMatrix(n int) (weights []float64, matrix [][]float64) {
	random, total := rand.New(rand.NewPCG(uint64(n), 2)), 0.0
	for range n {
		weights = append(weights, 1+3*random.Float64())
		total += weights[len(weights)-1]
	}
	for i := range weights {
		weights[i] /= total
	}
	for _, row := range weights {
		var cells []float64
		for _, column := range weights {
			cells = append(cells, row/column)
		}
		matrix = append(matrix, cells)
	}
	return weights, matrix
}

func TestAHPRecoversConsistentWeights(t *testing.T) {
	for n := 1; n <= 15; n++ {
		weights, matrix := consistentMatrix(n)
		if p, err := model.AHP(matrix); err != nil || !sameWeights(p.Weights, weights, 1e-12) || p.ConsistencyRatio > 1e-12 {
			t.Errorf("%d criteria: got %+v, %v; want %v", n, p, err, weights)
		}
	}
}

func TestAHPBlamesTheSpoiltJudgement(t *testing.T) {
	for i := range 5 {
		for j := range 5 {
			if i == j {
				continue
			}
			_, matrix := consistentMatrix(5)
			matrix[i][j], matrix[j][i] = matrix[i][j]*30, matrix[j][i]/30
			_, err := model.AHP(matrix)
			if blamed, ok := errors.AsType[*model.JudgementError](err); !ok || blamed.Row != min(i, j) || blamed.Column != max(i, j) {
				t.Errorf("spoilt [%d][%d], got %v", i, j, err)
			}
		}
	}
}

func TestAHPSensitivity(t *testing.T) {
	// A step either way makes the judgement 1 or 3.
	p, err := model.AHP([][]float64{{1, 2}, {0.5, 1}})
	if err != nil {
		t.Fatal(err)
	}
	a, b := p.Sensitivity[0], p.Sensitivity[1]
	if !sameWeights([]float64{a.MinWeight, a.MaxWeight, b.MinWeight, b.MaxWeight}, []float64{0.5, 0.75, 0.25, 0.5}, 1e-12) ||
		a.WorstRank != 1 || b.BestRank != 1 || b.WorstRank != 2 || !slices.Equal(p.Ranks, []int{1, 2}) {
		t.Errorf("got %+v", p)
	}
}

func TestAHPRefusesWhatIsNoComparisonMatrix(t *testing.T) {
	_, large := consistentMatrix(16)
	for name, matrix := range map[string][][]float64{
		"empty": nil, "too large": large, "ragged": {{1, 2}, {0.5}}, "zero": {{1, 0}, {1, 1}}, "negative": {{1, -2}, {-0.5, 1}},
		"not a number": {{1, math.NaN()}, {1, 1}}, "diagonal": {{2, 1}, {1, 1}}, "not reciprocal": {{1, 3}, {3, 1}},
	} {
		if p, err := model.AHP(matrix); err == nil {
			t.Errorf("%s: got %+v", name, p)
		}
	}
}
