package influx_test

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/internal/journal"
	"testbed/internal/record"
	"testbed/internal/testkit"
	"testbed/orchestrator/internal/dev/clitest"
	"testbed/orchestrator/internal/store/influx"
	"testbed/orchestrator/internal/store/result"
)

func TestPointsArriveDuringARunAndPushingChangesNothing(t *testing.T) {
	db, dir := testkit.Influx(t), newDir(t)
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	ended := make(chan clitest.Outcome, 1)
	go func() {
		ended <- clitest.RunWith(ctx, t, nil, quick(t, "run", "--set", "duration=24h", "--out", dir, "--influx-url", db.URL)...)
	}()
	testkit.Eventually(t, "requests and energy of a run under way", func() bool {
		return db.Number(`SELECT count(delay_s) FROM request`) > 0 && db.Number(`SELECT count(energy_j) FROM energy`) > 0 &&
			db.Number(`SELECT count(id) FROM attempt WHERE status = 'unfinished'`) == 1
	})
	interrupt()
	(<-ended).Want(t, 130)
	clitest.Run(t, "push", dir, "--influx-url", db.URL).Want(t, 0, "sent")
	wantExactlyOnce(t, db, dir)

	before := everything(db)
	clitest.Run(t, "push", dir, "--influx-url", db.URL).Want(t, 0)
	if !reflect.DeepEqual(before, everything(db)) {
		t.Error("a second push changed the database")
	}
	if rows := db.Query(`SELECT status FROM attempt`); len(rows) != 1 || rows[0]["status"] != "interrupted" {
		t.Errorf("attempts: %v", rows)
	}
	if rows := db.Query(`SELECT * FROM run_summary, sensor_summary`); len(rows) > 0 {
		t.Errorf("an interrupted run entered the statistics: %v", rows)
	}
}

func TestALiveRunFillsAFreshServer(t *testing.T) {
	db := testkit.Influx(t)
	db.Database = `lab "7", é`
	summary, dir := clitest.Play(t, quick(t, "run", "--influx-url", db.URL, "--influx-bucket", db.Database)...)
	wantExactlyOnce(t, db, dir)
	run := summary.Runs[0]
	row := db.Query(fmt.Sprintf(`SELECT * FROM run_summary WHERE run = '%s'`, run.ID))[0]
	for _, metric := range result.Metrics() {
		want, known := metric.Value(&run.Figures)
		if got, stored := row[strings.ReplaceAll(metric.Name, ".", "_")]; stored != known || known && got != want {
			t.Errorf("%s is %v, want %v (known: %v)", metric.Name, got, want, known)
		}
	}
	if row["mode"] != "virtual" || row["energy_source"] != string(run.EnergySource) || row["eviction"] != "cifo" {
		t.Errorf("tags: %v", row)
	}
}

func TestSimultaneousAndFailedRequestsAllCount(t *testing.T) {
	db, dir := testkit.Influx(t), t.TempDir()
	trace := "time,sensor\n"
	for i := range 600 {
		trace += fmt.Sprintf("%d,s%d\n", i/300, i%3)
	}
	testkit.WriteFile(t, dir, "trace.csv", trace)
	file := testkit.WriteFile(t, dir, "burst.toml", `time_scale = 1e6
[cache]
capacity = 2
[workload]
kind = "trace"
file = "trace.csv"
[sweep]
"cache.fetch_timeout" = ["1ms", "1s"]
`)
	summary, out := clitest.Play(t, "sim", file, "--influx-url", db.URL)
	wantExactlyOnce(t, db, out)
	failed := db.Number(`SELECT count(delay_s) FROM request WHERE outcome = 'failed'`)
	if want := summary.Runs[0].Failed + summary.Runs[1].Failed; failed == 0 || uint64(failed) != want {
		t.Errorf("%v failed requests, want %d and some", failed, want)
	}
	if aged := db.Number(`SELECT count(aoi_s) FROM request WHERE outcome = 'failed'`); aged != 0 {
		t.Errorf("%v failed requests have an age", aged)
	}
}

func TestNamesSurvive(t *testing.T) {
	db := testkit.Influx(t)
	sensors := []string{`north gate`, `é,ü=ß`, `"it's"`, `back\slash\`, `a/b+c#d`, `\", x=1 \\`}
	for name, tag := range map[string]string{
		`étude 1, "a=b" c\d /+#'`: `étude 1, "a=b" c\d /+#'`,
		`a\ b\,c\\`:               `a%5C b%5C,c\%5C`,
	} {
		names := strings.ReplaceAll(fmt.Sprintf("%q", sensors), `" "`, `", "`)
		summary, dir := clitest.Play(t, "sim", testkit.WriteFile(t, t.TempDir(), "names.toml", fmt.Sprintf(
			"name = %q\nduration = \"10s\"\nsensors.names = %s\ncache.capacity = 1\nworkload = { kind = \"periodic\", interval = \"1s\" }\n", name, names)))
		db.Database = summary.Runs[0].ID
		clitest.Run(t, "push", dir, "--influx-url", db.URL, "--influx-bucket", db.Database).Want(t, 0)
		wantExactlyOnce(t, db, dir)
		if row := db.Query(`SELECT * FROM attempt`)[0]; row["experiment"] != tag || row["experiment_name"] != name {
			t.Errorf("%s came back as the tag %s and the field %s", name, row["experiment"], row["experiment_name"])
		}
		for i, row := range db.Query(`SELECT sensor FROM sensor_summary`) {
			if row["sensor"] != sensors[i] {
				t.Errorf("%s came back as %s", sensors[i], row["sensor"])
			}
		}
	}
}

func TestSeriesGrowWithSensorsOrRunsButNotBoth(t *testing.T) {
	const mostSeriesPerRun, runs, sensors, gateways = 25, 3, 500, 20 // docs/influxdb.md has the sum
	db := testkit.Influx(t)
	_, dir := clitest.Play(t, quick(t, "sim", "--set", fmt.Sprint("sensors.count=", sensors), "--set", fmt.Sprint("gateways.count=", gateways),
		"--set", "cache.capacity=500", "--set", fmt.Sprint("repetitions=", runs), "--set", "duration=10s", "--influx-url", db.URL)...)
	wantExactlyOnce(t, db, dir)
	all, grouped := len(db.Query(`SHOW SERIES`)), len(db.Query(`SHOW SERIES FROM by_sensor, by_gateway`))
	if all-grouped > runs*mostSeriesPerRun || grouped > sensors+gateways {
		t.Errorf("%d series, of which %d are by sensor or gateway", all, grouped)
	}
}

func TestOneQueryGroupsBySensorOrGateway(t *testing.T) {
	db := testkit.Influx(t)
	summary, dir := clitest.Play(t, quick(t, "sim", "--set", "repetitions=2")...)
	// Runs that share series, and start at one instant, must not write over each other.
	var started time.Time
	for _, attempt := range open(t, dir).Latest() {
		info, err := attempt.Info()
		testkit.Must(t, err)
		started = cmp.Or(started, info.Started)
		info.Started = started
		testkit.Must(t, attempt.SaveInfo(info))
	}
	clitest.Run(t, "push", dir, "--influx-url", db.URL).Want(t, 0)
	wantExactlyOnce(t, db, dir)
	for _, run := range summary.Runs {
		where := fmt.Sprintf(` WHERE run = '%s'`, run.ID)
		rows := db.Query(`SELECT count(hit), mean(hit), max(energy_j) FROM by_sensor` + where + ` GROUP BY sensor`)
		for _, sensor := range run.Sensors {
			row := rows[slices.IndexFunc(rows, func(row testkit.Row) bool { return row["sensor"] == sensor.ID })]
			if row["max"] != *sensor.Energy || sensor.Requests > 0 && (row["count"] != float64(sensor.Requests) || row["mean"] != *sensor.HitRate) {
				t.Errorf("%v, but the summary has %+v", row, sensor.Figures)
			}
		}
		rows = db.Query(`SELECT mean(hit) FROM by_gateway` + where + ` GROUP BY gateway`)
		for _, row := range rows {
			if want := db.Number(fmt.Sprintf(`SELECT mean(hit) FROM request%s AND gateway = '%s'`, where, row["gateway"])); row["mean"] != want {
				t.Errorf("%v, want %v", row, want)
			}
		}
		if len(rows) == 0 || db.Number(`SELECT count(hit) FROM by_gateway`+where) != float64(run.Requests) {
			t.Errorf("the gateways are %v", rows)
		}
	}
}

func TestASimulatedYearFitsTheShortestRetention(t *testing.T) {
	db := testkit.Influx(t)
	db.Query(`CREATE DATABASE brief WITH DURATION 1h`)
	db.Database = "brief"
	file := testkit.WriteFile(t, t.TempDir(), "year.toml", "duration = \"8760h\"\n[sensors]\ncount = 1\n[cache]\ncapacity = 1\n[workload]\nkind = \"periodic\"\ninterval = \"24h\"\n")
	_, dir := clitest.Play(t, "sim", file, "--influx-url", db.URL, "--influx-bucket", "brief")
	wantExactlyOnce(t, db, dir)
	last := db.Query(`SELECT last(t_s) FROM request`)[0]
	if last["last"].(float64) < 360*86400 || time.Unix(0, last["time"].(int64)).After(time.Now()) {
		t.Errorf("the last request is %v", last)
	}
}

func TestATwinHasTheSameOffsets(t *testing.T) {
	db := testkit.Influx(t)
	var offsets [2][]time.Duration
	for i, command := range []string{"run", "sim"} {
		summary, _ := clitest.Play(t, quick(t, command, "--influx-url", db.URL)...)
		where := fmt.Sprintf(` WHERE run = '%s'`, summary.Runs[0].ID)
		start := db.Query(`SELECT id FROM attempt` + where)[0]["time"].(int64)
		for _, row := range db.Query(`SELECT t_s FROM request` + where) {
			offsets[i] = append(offsets[i], time.Duration(row["time"].(int64)-start))
		}
	}
	if len(offsets[0]) == 0 || !reflect.DeepEqual(offsets[0], offsets[1]) {
		t.Errorf("live %v\nsimulated %v", offsets[0], offsets[1])
	}
}

func TestABrokenAttemptShowsOnce(t *testing.T) {
	db := testkit.Influx(t)
	_, dir := clitest.Play(t, quick(t, "sim")...)
	folder := open(t, dir)
	first := folder.Latest()[0]
	run, err := first.Finished()
	testkit.Must(t, err)
	info, err := first.Info()
	testkit.Must(t, err)
	broken := *run
	broken.Status, broken.Reason = result.Incomplete, "a board was lost"
	testkit.Must(t, first.Finish(&broken))
	clitest.Run(t, "push", dir, "--influx-url", db.URL).Want(t, 0)

	second, err := folder.NewAttempt(first.Planned)
	testkit.Must(t, err)
	info.Identity, run.Identity = second.Identity, second.Identity
	log, err := record.CreateFor(run.ID, second.Journal(result.OwnSender), journal.Buffered)
	testkit.Must(t, err)
	testkit.Must(t, record.Each(first.Journal(result.OwnSender), func(r record.Record) {
		if _, isEnd := r.(*record.End); !isEnd {
			log.Add(r)
		}
	}))
	testkit.Must(t, log.Close())
	testkit.Must(t, second.SaveInfo(info))
	testkit.Must(t, second.Finish(run))
	clitest.Run(t, "push", dir, "--influx-url", db.URL).Want(t, 0)

	for query, want := range map[string]float64{
		`SELECT count(requests) FROM run_summary`:                                     1,
		`SELECT sum(requests) FROM sensor_summary`:                                    float64(run.Requests),
		`SELECT count(id) FROM attempt WHERE latest = 1`:                              1,
		`SELECT count(id) FROM attempt WHERE latest = 0 AND status = 'incomplete'`:    1,
		`SELECT count(delay_s) FROM request WHERE run = '` + second.Identity.ID + `'`: float64(run.Requests),
	} {
		if got := db.Number(query); got != want {
			t.Errorf("%s gives %v, want %v", query, got, want)
		}
	}
}

func TestADamagedJournalIsReportedAndTheRestSent(t *testing.T) {
	db := testkit.Influx(t)
	summary, dir := clitest.Play(t, quick(t, "sim", "--set", "repetitions=2")...)
	testkit.Must(t, os.Truncate(open(t, dir).Latest()[0].Journal(result.OwnSender), 1000))
	report := clitest.JSON[influx.Report](t, clitest.Run(t, "push", dir, "--influx-url", db.URL, "--json").Want(t, 1, "orchestrator.journal"))
	if report.Complete || len(report.Unreadable) != 1 || db.Requests(summary.Runs[0].ID) == 0 || db.Requests(summary.Runs[1].ID) != summary.Runs[1].Requests {
		t.Errorf("report %+v", report)
	}
}

func TestAnotherRunsJournalIsReported(t *testing.T) {
	db := testkit.Influx(t)
	_, dir := clitest.Play(t, quick(t, "sim", "--set", "repetitions=2")...)
	const file = "/attempt-1/records/orchestrator.journal"
	testkit.WriteFile(t, dir, "runs/0001"+file, testkit.ReadFile(t, dir, "runs/0002"+file))
	clitest.Run(t, "push", dir, "--influx-url", db.URL).Want(t, 1, "runs/0001", "belongs to another run")
}
