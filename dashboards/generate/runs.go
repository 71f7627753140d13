package main

import "github.com/grafana/grafana-foundation-sdk/go/dashboard"

const answered = ` AND "outcome" != 'failed'`

func experimentVariables(measurement, where string) []*dashboard.QueryVariableBuilder {
	return []*dashboard.QueryVariableBuilder{
		tagVariable("campaign", "Campaign", measurement, where),
		tagVariable("experiment", "Experiment", measurement, chosen("campaign")),
	}
}

func liveRun() board {
	run, sensors := chosen("run"), chosen("run", "sensor")
	return board{
		name: "live-run", title: "Live run", from: "now-15m", refresh: "5s",
		description: "One run as it goes. The figures cover the time range shown, and the sensors chosen.",
		variables: append(experimentVariables("attempt", ""),
			runVariable(chosen("campaign", "experiment")), sensorVariable("energy", run)),
		panels: []*panel{
			figure("Requests", from("request", sensors, column{`count("delay_s")`, "Requests", number})),
			figure("Hit rate", from("request", sensors, column{`mean("hit")`, "Hit rate", share})),
			figure("Failed requests", from("request", sensors, column{`count("delay_s") - count("aoi_s")`, "Failed", number})),
			figure("Fetches", from("fetch", sensors, column{`count("t_s")`, "Fetches", number})),
			figure("Mean delay", from("request", sensors+answered, column{`mean("delay_s")`, "Mean delay", seconds})),
			figure("Mean age", from("request", sensors, column{`mean("aoi_s")`, "Mean age", seconds})),
			graph("Requests by outcome", from("request", sensors, column{`count("delay_s")`, "Requests", number}).
				by(`time($__interval), "outcome" fill(none)`).named("$tag_outcome")).explain("Requests in each step of the time axis."),
			graph("Hit rate over time", from("request", sensors, column{`mean("hit")`, "Hit rate", share}).overTime()),
			graph("Delay", from("request", sensors+answered,
				column{`median("delay_s")`, "Median", seconds}, column{`percentile("delay_s", 99)`, "99th percentile", seconds}).overTime()).
				explain("From when a request was due to its answer, in real time."),
			graph("Age of information", from("request", sensors,
				column{`mean("aoi_s")`, "Mean", seconds}, column{`max("aoi_s")`, "Greatest", seconds}).overTime()).
				explain("The age of each answer's sample, in experiment time."),
			totals("This run", from("attempt", run, column{`"status"`, "Status", text}, column{`"mode"`, "Mode", text},
				column{`"variant"`, "Variant", text}, column{`"seed"`, "Seed", text}, column{`"attempt"`, "Attempt", number},
				column{`"reason"`, "Reason", text}, column{`"duration_s"`, "Duration", seconds})).size(24, 4),
		},
	}
}

func energyBySensor() board {
	run, sensors := chosen("run"), chosen("run", "sensor")
	sensor := column{`"sensor"`, "Sensor", text}
	time := column{`"t_s"`, experimentTime, seconds}
	return board{
		name: "energy", title: "Energy by sensor", from: "now-2d",
		description: "Where one complete run spent its energy. Measured, emulated and modelled figures are never added up.",
		variables: append(experimentVariables("run_summary", ""),
			runVariable(chosen("campaign", "experiment")+` AND "complete" = 1`), sensorVariable("sensor_summary", run)),
		panels: []*panel{
			figure("Energy", from("sensor_summary", sensors, column{`sum("energy_j")`, "Energy", joules}).
				by(`"energy_source"`).named("$tag_energy_source")).size(8, 4),
			figure("Hungriest sensor", from("sensor_summary", sensors, column{`max("energy_j")`, "Energy", joules}).
				by(`"energy_source"`).named("$tag_energy_source")).size(8, 4),
			figure("Activations", from("sensor_summary", sensors, column{`sum("activations")`, "Activations", number})).size(8, 4),
			bars("Energy of each sensor", "Sensor", from("sensor_summary", sensors, sensor, column{`"energy_j"`, "Energy", joules})).
				explain("The table below says where each figure came from."),
			bars("Activations and fetches", "Sensor", from("sensor_summary", sensors, sensor,
				column{`"activations"`, "Activations", number}, column{`"fetches"`, "Fetches", number})),
			totals("Sensors", from("sensor_summary", sensors, sensor, column{`"board"`, "Board", text}, column{`"energy_source"`, "Source", text},
				column{`"energy_j"`, "Energy", joules}, column{`"activations"`, "Activations", number},
				column{`"requests"`, "Requests", number}, column{`"hit_rate"`, "Hit rate", share})),
			course("Power: $sensor", from("power", sensors, time, column{`"mean_w"`, "Mean", watts}, column{`"peak_w"`, "Peak", watts})).
				forEach("sensor").size(24, 7).explain("The meter's thinned trace. A sensor without a meter has none."),
			course("Energy so far: $sensor", from("energy", sensors, time, column{`"energy_j"`, "Energy", joules})).
				forEach("sensor").size(24, 7).explain("A simulation has only the final total."),
		},
	}
}
