package textfile

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"

	"testbed/internal/testkit"
	"testbed/internal/units"
)

func TestClocksAndTitles(t *testing.T) {
	type names = map[string]Literal
	unit := func(unit string) Format { return Format{Units: map[string]string{"time": unit}} }
	for _, c := range []struct {
		name, content string // | ends a line
		Format
		want, warning string
	}{
		{name: "two columns", content: "date,time,sensor|2026-05-01,08:00:01,a|2026-05-02,08:00:02,a", want: "0s a, 24h0m1s a"},
		{name: "two columns, any titles", content: "Tag;Uhr;node|1.5.26;8:00;a|2.5.26;8:30;a", Format: Format{Columns: names{"time": "Uhr"}}, want: "0s a, 24h30m0s a"},
		{name: "two compact columns", content: "date,time,node|20260501,235959,a|20260502,000001,a", want: "0s a, 2s a"},
		{name: "a day number and a time", content: "date,time,node|46143,23:59:59,a|46144,00:00:01,a", want: "0s a, 2s a"},
		{name: "order in the title", content: "DATE (MM/DD/YYYY),MST,node|01/02/2026,23:59,a|01/03/2026,24:00,a", want: "0s a, 24h1m0s a"},
		{name: "a column for each part", content: "Year,Month,Day,Hour,Minute,node|2026,1,31,23,30,a|2026,2,1,0,0,a", want: "0s a, 30m0s a"},
		{name: "midnight", content: "time,sensor|23:59:50,a|00:00:03,b|23:59:59,a|00:00:10,b", want: "0s a, 13s b, 9s a, 20s b"},
		{name: "a night's gap", content: "time,sensor|22:00:00,a|06:00:00,a", want: "0s a, 8h0m0s a", warning: "w.restarts = true"},
		{name: "out of order", content: "time,sensor|22:00:00,a|06:00:00,a", Format: Format{Restarts: new(false)}, want: "16h0m0s a, 0s a"},
		{name: "a day for each sensor", content: "time,sensor|01:00:00,a|23:30:00,a|01:00:00,b|23:30:00,b", want: "0s a, 22h30m0s a, 0s b, 22h30m0s b"},
		{name: "next sensor after midnight", content: "time,sensor|23:59:50,a|23:59:58,a|00:00:03,b", want: "0s a, 8s a, 13s b"},
		{name: "a new sensor days later", content: "time,sensor|22:00:00,a|09:00:00,a|23:00:00,a|02:00:00,b",
			want: "0s a, 11h0m0s a, 25h0m0s a, 28h0m0s b", warning: "the next day"},
		{name: "wrap", content: "millis,node|4294966296,a|704,b", Format: Format{Start: "first-row"}, want: "0s a, 1.704s b", warning: "wraps"},
		{name: "restart", content: "time,sensor|0,a|5,b|1,a|2,b", Format: Format{Restarts: new(true)}, want: "0s a, 5s b, 10s a, 11s b"},
		{name: "restart or disorder", content: "time,sensor|0,a|5,b|1,a", want: "0s a, 5s b, 1s a", warning: "t.csv:4: the time goes back"},
		{name: "blocks", content: "time,sensor|0,a|5,a|0,b|5,b", want: "0s a, 5s a, 0s b, 5s b"},
		{name: "late start", content: "time,sensor|864000,a|864002,a", want: "240h0m0s a, 240h0m2s a", warning: `w.start = "first-row"`},
		{name: "late start, meant", content: "time,sensor|900,a", Format: Format{Start: "0s"}, want: "15m0s a"},
		{name: "start at a date", content: "time,sensor|2026-05-01 10:00,a", Format: Format{Start: "2026-05-01 09:00"}, want: "1h0m0s a"},
		{name: "day numbers", content: "time,sensor|46143.4166666667,a|46143.4167013889,a|46144.5,a", want: "0s a, 3s a, 26h0m0s a", warning: "day numbers"},
		{name: "day numbers, named", content: "time,sensor|46143.41667,a|46144,a", Format: unit("d"), want: "0s a, 14h0m0s a"},
		{name: "seconds in the days' range", content: "time,sensor|46143.25,a", want: "12h49m3.25s a", warning: "day numbers, add"},
		{name: "Unix ns", content: "ts,node|1772359200000000001,a|1772359200000000008,a", want: "0s a, 7ns a", warning: "Unix time in ns"},
		{name: "Windows ticks", content: "ts,node|134000000000000000,a|134000000000000015,a", Format: unit("100ns"), want: "0s a, 1.5µs a"},
		{name: "US, shown late", content: "time,sensor|3/12/2026 11:00 PM,a|3/13/2026 12:00 AM,a", want: "0s a, 1h0m0s a"},
		{name: "US, named", content: "time,sensor|3/1/26,a|3/2/26,a", Format: Format{DateOrder: "mdy"}, want: "0s a, 24h0m0s a"},
		{name: "compact", content: "time,sensor|20260501235959,a|20260502000001,a", want: "0s a, 2s a"},
		{name: "compact, with a fraction", content: "time,sensor|20260501235959.25,a|20260502000001.0,a", want: "0s a, 1.75s a"},
		{name: "PVGIS", content: "time,sensor|20260501:0010,a|20260501:0110,a", want: "0s a, 1h0m0s a"},
		{name: "minutes and seconds", content: "time,sensor|0:30,a|61:00,a", Format: unit("m:s"), want: "30s a, 1h1m0s a"},
		{name: "Home Assistant", content: "entity_id,state,last_changed|s.a,1,2026-05-01T10:00:00.000Z", want: "0s s.a"},
		{name: "two clocks", content: "created_at,ts,node|2026-05-01,4,a", want: "0s a", warning: `w.columns = { time = "created_at" }`},
		{name: "an interval is no clock", content: "interval_ms,Log time,node|5,10:00:00,a|5,10:00:02,a", want: "0s a, 2s a"},
		{
			name: "a web server", Format: Format{Columns: names{"time": "4", "sensor": "5"}, Where: names{"6": "200"}}, want: "0s GET /a, 1h0m1s GET /b",
			content: `::1 - - [01/May/2026:10:00:00 +0200] "GET /a" 200 "x (a; b, c)"|::1 - - [01/May/2026:10:00:00 +0200] "GET /c" 404 "x (a; b, c)"|` +
				`::1 - - [01/May/2026:10:00:01 +0100] "GET /b" 200 "x (a; b, c)"`,
		},
		{name: "a unit in camel case", content: "timeMs,node|0,a|1500,a", want: "0s a, 1.5s a", warning: `w.units = { time = "ms" }`},
		{name: "Arduino's title", content: "millis(),node|0,a|1500,a", want: "0s a, 1.5s a", warning: "read in millis"},
		{name: "a date beside a length of time", content: "date,time,node|2026-05-01 10:00,0.2,a|2026-05-01 10:05,0.3,a", want: "200ms a, 300ms a", warning: `"date" changes`},
		{name: "a day that changes late", content: "day,time,node|" + strings.Repeat("1,10:00:00,a|", 100) + "2,10:00:00,a",
			want: strings.Repeat("0s a, ", 100) + "0s a", warning: `t.csv:102: the column "day" changes`},
		{name: "a column for each part of the date", content: "Year,Month,Day,Time,node|2026,3,1,10:00:00,a|2026,3,2,10:00:05,a", want: "0s a, 24h0m5s a"},
		{name: "short titles of the parts", content: "YEAR,MO,DY,HR,node|2026,1,1,23,a|2026,1,2,0,a", want: "0s a, 1h0m0s a"},
		{name: "newest first, past midnight", content: "time,sensor|00:00:10,a|00:00:03,b|23:59:58,a|23:59:50,a", want: "20s a, 13s b, 8s a, 0s a"},
		{name: "summer time ends", content: "time,sensor|2026-10-25 02:50,a|2026-10-25 02:59,a|2026-10-25 02:01,a", want: "49m0s a, 58m0s a, 0s a", warning: "summer time"},
		{name: "a zone with several meanings", content: "time,sensor|2026-03-01 10:00:00 IST,a|2026-03-01 10:00:15 IST,a", want: "0s a, 15s a"},
		{name: "JavaScript", content: "time,sensor|Sun Mar 01 2026 10:00:00 GMT+0100 (Mitteleuropäische Zeit),a|2026-03-01 10:00:05 BST,a", want: "0s a, 5s a"},
		{name: "a typical year", content: "time,sensor|20080131:2300,a|20200201:0000,a|20200228:2300,a|20050301:0000,a",
			want: "0s a, 1h0m0s a, 672h0m0s a, 673h0m0s a", warning: "one typical year"},
		{name: "a typical year, from March", content: "time,sensor|20080228:2300,a|20050301:0000,a|20050301:0100,a",
			Format: Format{Start: "2026-03-01 00:00", Restarts: new(true)}, want: "-1h0m0s a, 0s a, 1h0m0s a"},
		{name: "a year for each sensor", content: "time,sensor|2024-07-01,a|2025-06-30,a|2024-07-01,b", want: "0s a, 8736h0m0s a, 0s b"},
		{name: "a decimal comma", content: "time;sensor|1.250;a", Format: Format{Decimal: "comma", Start: "0s"}, want: "20m50s a"},
		{name: "Excel's code page", content: encoded(t, charmap.Windows1252, "time,sensor|0,Süd"), want: "0s Süd", warning: "w.encoding"},
		{name: "another code page", content: encoded(t, japanese.ShiftJIS, "time,sensor|0,温度"), Format: Format{Encoding: "Shift_JIS"}, want: "0s 温度"},
	} {
		rows, warnings, err := readAs(t, strings.ReplaceAll(c.content, "|", "\n"), c.Format)
		if got := strings.Join(rows, ", "); err != nil || got != c.want || !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
			t.Errorf("%s: got %s, warnings %q, %v; want %s, warning %q", c.name, got, warnings, err, c.want, c.warning)
		}
	}
}

// The standard library writes the dates, so that the reader is not checked against itself.
func TestDatesThatGoWritesAreReadBack(t *testing.T) {
	random, zone := rand.New(rand.NewPCG(1, 2)), time.FixedZone("", -(3*3600+1800))
	for _, layout := range []string{
		time.RFC3339, time.RFC1123Z, time.ANSIC, time.RubyDate, time.DateTime, "2006-01-02 15:04:05 -0700 MST", "[02/Jan/2006:15:04:05 -0700]",
		"20060102T150405Z0700", "20060102_150405", "20060102150405", "2006/1/2 3:04:05 PM", "2.1.2006 15:04:05", "January 2, 2006 15:04:05", "2-Jan-06 15:04:05",
	} {
		for range 300 {
			want := time.Unix(1e9+random.Int64N(2e9), 0).In(zone)
			if strings.HasSuffix(layout, "MST") {
				want = want.In(time.FixedZone("CET", 3600))
			}
			if got, err := ParseDate(want.Format(layout), "", zone); err != nil || !got.Equal(want) {
				t.Fatalf("%s was read as %v, %v", want.Format(layout), got, err)
			}
		}
	}
}

func TestValuesAndDelays(t *testing.T) {
	values := func(file File) (got string) {
		var readings []Reading
		span, _, err := ReadValues(file, func(r Reading) error { readings = append(readings, r); return nil })
		for _, r := range readings {
			got += fmt.Sprint(r.At-span.Start, " ", r.Sensor, "=", r.Value, " ")
		}
		return got + fmt.Sprint(err)
	}
	const influx = "#group,false,false,false,false,true,true\n#datatype,string,long,dateTime:RFC3339,double,string,string\n#default,_result,,,,,\n" +
		",result,table,_time,_value,_field,room\n"
	for content, want := range map[string]string{
		"created_at,entry_id,field1,field2\n2026-05-01 10:00:00 UTC,1,20,\n2026-05-01 10:00:15 UTC,2,21,55\n": "0s field1=20 15s field1=21 15s field2=55 <nil>",
		"entity_id,state,last_changed\na,unavailable,10:00:00\na,on,10:00:01\n":                               "1s a=1 <nil>",
		"time,sensor a,sensor b\n0,1,2\n": "0s sensor a=1 0s sensor b=2 <nil>",
		influx + ",,0,2026-05-01T10:00:05Z,1,t,a\n\n" + influx + ",,1,2026-05-01T10:00:00Z,2,t,b\n": "5s a=1 0s b=2 <nil>",
		influx + ",,0,2026-05-01T10:00:05Z,1,t,a\n,,1,2026-05-01T10:00:00Z,2,rh,a\n":                `w.where = { _field = "t" }`,
		"time,hall,rh\n0,20.5 °C,40%\n5,undefined,41%\n":                                            "0s hall=20.5 0s rh=40 5s rh=41 <nil>",
		"entity_id,state,time\na,1,0\nstove,heat,0\n":                                               `keep one sensor with w.where = { entity_id = "NAME" }`,
		"time,plug\n0,900 mW\n5,1.2 W\n":                                                            `"1.2 W" is not a number; write one such as 1.5`,
		"time,sensor,t,rh\n0,a,1,2\n":                                                               `w.columns = { value = "t" }`,
	} {
		if got := values(fileOf(t, content, Format{})); !strings.HasSuffix(got, want) {
			t.Errorf("%q gave %s; want %s", content, got, want)
		}
	}
	later := fileOf(t, "time,a\n2026-05-01 10:00,1\n2026-05-01 10:02,2\n", Format{Scale: 10})
	later.Origin = Stamp{time.Date(2026, 5, 1, 10, 1, 0, 0, time.UTC), localStamp}
	if got := values(later); got != "-1m0s a=10 1m0s a=20 <nil>" {
		t.Errorf("values that start before the trace gave %s", got)
	}

	for _, content := range []string{
		"0.012\n1.5\n", "12ms\n1.5s\n", "seq,latency_ms\n1,12\n2,1500\n", "time (ms)\n12\n1500", "delay\n12 ms\n1500 ms",
		"delay_ms\n12,0\n1500,0", "seq,delay_ms\n1,12\n2,\n3,1500",
	} {
		var got []time.Duration
		_, err := ReadDelays(fileOf(t, content, Format{}), func(d time.Duration) error { got = append(got, d); return nil })
		if fmt.Sprint(got, err) != "[12ms 1.5s] <nil>" {
			t.Errorf("%q gave %v, %v", content, got, err)
		}
	}
}

// Whatever a file holds, times stay in range, and dates agree with the standard library.
func FuzzClock(f *testing.F) {
	for _, seed := range []string{
		"2026-03-01T10:00:00.5+01:00", "23:59:59,a\n00:00:01", "3/13/26 1:00 PM", "46082.5868055556", "65535,a\n1", "[01/May/2026:10:00:00 +0200]",
		"Sun Mar  1 10:00:00 2026", "20260301:0010", "1772359200000", "1h30m,a\nTotal",
	} {
		f.Add("time,sensor\n", seed, false)
		f.Add("date time node\n", seed, true)
	}
	f.Fuzz(func(t *testing.T, header, cell string, restarts bool) {
		if want, err := time.Parse(time.RFC3339, cell); err == nil {
			if got, err := ParseDate(cell, "", time.UTC); err == nil && !got.Equal(want) {
				t.Fatalf("%q was read as %v", cell, got)
			}
		}
		// As Open does it, but from memory, for speed.
		table := &Table{wanted: []Column{Time, Sensor}, found: map[string]int{}, rows: rows{unread: header + cell + ",a\n"}}
		table.file.Orders = [][]string{{"time", "sensor"}}
		if restarts {
			table.file.Format = Format{Restarts: &restarts, Start: "5s"}
		}
		table.readHeader()
		if table.Err() == nil {
			table.findColumns()
		}
		for table.Next() {
			at := table.Time()
			if table.Err() == nil && (at.Abs() > units.MaxDuration || at < 0 && table.clock.form == elapsed && !restarts) {
				t.Fatalf("line %d has the time %v", table.Line(), at)
			}
		}
		table.Span()
	})
}

// BenchmarkTable shows that ten times the rows takes ten times as long, in the same memory.
func BenchmarkTable(b *testing.B) {
	start := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	for _, layout := range []string{"seconds", time.RFC3339} {
		for _, rows := range []int{100_000, 1_000_000} {
			b.Run(fmt.Sprint(layout[:4], "/", rows), func(b *testing.B) {
				var text strings.Builder
				text.WriteString("time,sensor\n")
				for i := range rows {
					if layout == "seconds" {
						fmt.Fprintf(&text, "%07d.5,s%d\n", i, i%100)
					} else {
						fmt.Fprintf(&text, "%s,s%d\n", start.Add(time.Duration(i)*time.Second).Format(layout), i%100)
					}
				}
				file := fileOf(b, text.String(), Format{})
				text.Reset()
				for b.Loop() {
					readAll(b, file, func() {})
				}
				readAll(b, file, func() {
					var memory runtime.MemStats
					runtime.GC()
					runtime.ReadMemStats(&memory)
					b.ReportMetric(float64(memory.HeapAlloc), "live-B")
				})
			})
		}
	}
}

func readAll(b *testing.B, file File, atEnd func()) {
	table, err := Open(file, Time, Sensor)
	testkit.Must(b, err)
	for table.Next() {
		table.Time()
	}
	atEnd()
	testkit.Must(b, errors.Join(table.Err(), table.Close()))
}
