package main

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
)

// oneCore is a launcher.
func oneCore() []string { return []string{"taskset", "--cpu-list", "0"} }

// simulate measures a `sim` by a program, and removes its folder. It returns the first run's hits too.
func (b *bench) simulate(launcher []string, program string, args ...string) (c cost, hits uint64) {
	p := b.playBy(append(launcher, program), append([]string{"sim"}, args...)...)
	hits = p.runs()[0].Hits
	check(os.RemoveAll(p.dir))
	return p.cost, hits
}

func (b *bench) cacheIT() []row {
	const file = "experiments/cache-it.toml"
	links := []struct {
		name  string
		flags []string
	}{
		{"a lossy `custom` link", []string{"--set", "link={kind='custom',delay='5ms',loss=0.1}"}},
		{"a lossy 802.15.4 link, readings of one frame", []string{"--set", "link={kind='802.15.4',loss=0.1}", "--set", "sensors.sizes=['100B']"}},
	}
	var released, whole, resident, lean series
	linked := make([]series, len(links))
	for range 2 * b.rounds {
		old, _ := b.simulate(nil, b.released, file)
		released.add(old.cpu)
		c, _ := b.simulate(nil, b.program, file)
		whole.add(c.cpu)
		resident.add(c.resident)
		c, _ = b.simulate(nil, b.program, file, "--summary-only")
		lean.add(c.cpu)
		for i, link := range links {
			c, _ = b.simulate(nil, b.program, append([]string{file, "--summary-only"}, link.flags...)...)
			linked[i].add(c.cpu)
		}
	}
	const authors = 44 // seconds of CPU, as reported of the paper's own simulator
	rows := []row{{
		what: "`sim` of `cache-it.toml`", baseline: cpuSeconds(released.median()) + " at " + release,
		testbed: cpuSeconds(whole.median()) + ", " + megabytes(resident.median()),
		target:  "≤ 200 ms, ≤ 60 MB", met: whole.median() <= 0.2 && resident.median() <= 60e6,
	}, {
		what: "The same with `--summary-only`", baseline: cpuSeconds(authors) + ", reported",
		testbed: fmt.Sprintf("%s (%.0f times less)", cpuSeconds(lean.median()), authors/lean.median()), target: "≤ 90 ms", met: lean.median() <= 0.09,
	}}
	for i, link := range links {
		rows = append(rows, atMost("That with "+link.name, lean, linked[i], 1.5, cpuSeconds))
	}
	return rows
}

// writeTrace has 100 requests a second to 10,000 sensors of Zipf popularity.
func (b *bench) writeTrace(name string, requests int) (path string) {
	path = b.file(name, "")
	file := must(os.Create(path))
	rows, popularity := bufio.NewWriter(file), rand.NewZipf(rand.New(rand.NewPCG(1, 1)), 1.1, 1, 9999)
	rows.WriteString("time,sensor\n")
	for i := range requests {
		fmt.Fprintf(rows, "%d.%02d,s%d\n", i/100, i%100, popularity.Uint64())
	}
	check(rows.Flush())
	check(file.Close())
	return path
}

func (b *bench) trace() []row {
	const capacity = "1000"
	path := b.writeTrace("trace.csv", 3_000_000)
	experiment := b.file("trace.toml", "cache = { capacity = "+capacity+", eviction = 'lru', refresh = 'never' }\nworkload = { kind = 'trace', file = 'trace.csv' }")
	var wall [2]series
	var loopCPU, releasedCPU, leanCPU series
	for range 3 * b.rounds { // a shared host's slow spells last about a round, and would decide a median of few
		loop := b.measure(self(), "lru-loop", path, capacity)
		sameHits := func(c cost, hits uint64) cost {
			if fmt.Sprint(hits) != string(loop.stdout) {
				panic(fmt.Sprintf("testbed counts %d hits, and the plain loop %s", hits, loop.stdout))
			}
			return c
		}
		wall[0].add(loop.wall)
		wall[1].add(sameHits(b.simulate(nil, b.program, experiment)).wall)
		loopCPU.add(b.measure(append(oneCore(), self(), "lru-loop", path, capacity)...).cpu)
		releasedCPU.add(sameHits(b.simulate(oneCore(), b.released, experiment)).cpu)
		leanCPU.add(sameHits(b.simulate(oneCore(), b.program, experiment, "--summary-only")).cpu)
	}
	return []row{
		atMost("`sim` of a trace of 3 million requests, LRU", wall[0], wall[1], 2, seconds),
		atMost("The same with `--summary-only`, on one core", loopCPU, leanCPU, 1, cpuSeconds),
		atMost("That against `sim` at "+release, releasedCPU, leanCPU, 0.45, cpuSeconds),
	}
}
