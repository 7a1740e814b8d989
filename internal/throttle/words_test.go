package throttle

import (
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/refusal"
)

func TestRefusalGivesItsWaitInWordsAndNeverTooShort(t *testing.T) {
	for wait, want := range map[time.Duration]string{
		time.Millisecond:               "1 second",
		15 * time.Second:               "15 seconds",
		time.Minute:                    "1 minute",
		90 * time.Second:               "90 seconds",
		121 * time.Second:              "3 minutes",
		time.Hour:                      "1 hour",
		time.Hour + time.Second:        "61 minutes",
		25 * time.Hour:                 "25 hours",
		failureRetention - time.Minute: "30 days",
	} {
		if got := throttled(refusal.TooManyRequests, "too soon", wait).Error(); got != "too soon; try again in "+want {
			t.Errorf("%v: got %q, want %s", wait, got, want)
		}
	}
}
