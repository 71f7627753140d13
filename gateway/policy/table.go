package policy

// All lists every policy. A new one takes one line here.
func All() []Spec {
	return []Spec{
		fifoSpec(),
		lruSpec(),
		lfuSpec(),
		randomSpec(),
		sieveSpec(),
		s3fifoSpec(),
		cifoSpec(),
		idleSpec(),
		trajectorySpec(),
		prioritySpec(),

		ttlSpec(),
		neverSpec(),
		aoiSpec(),
		thresholdSpec(),
		batterySpec(),

		noPrefetchSpec(),
		emulatedSpec(),
		popularitySpec(),
		seasonalSpec(),
		externalSpec(),
		monitorSpec(),

		aloneSpec(),
		nearestSpec(),
		everyoneSpec(),
	}
}
