package mfchf

import (
	"bytes"
	"database/sql"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	_ "modernc.org/sqlite"
)

// recordFields is a caller's struct that holds a Record both by pointer and by value.
type recordFields struct {
	Pointer *Record
	Value   Record
}

func TestRecordRoundTripsThroughJSON(t *testing.T) {
	forEachType(t, func(t *testing.T, u *user) {
		data := must(json.Marshal(recordFields{Pointer: u.record, Value: *u.record}))
		var got recordFields
		if err := json.Unmarshal(data, &got); err != nil {
			t.Fatal(err)
		}
		if want := u.record.Encode(); got.Pointer.Encode() != want || got.Value.Encode() != want {
			t.Fatal("the record changed on its way through JSON")
		}
		u.record = got.Pointer
		u.accept(t, password, u.code())
	})
}

func TestStructWithoutARecordRoundTripsThroughJSON(t *testing.T) {
	written := string(must(json.Marshal(recordFields{})))
	if want := `{"Pointer":null,"Value":null}`; written != want {
		t.Errorf("got %s, want %s", written, want)
	}
	const writtenByOlderReleases = `{"Pointer":{},"Value":{ }}`
	for _, data := range []string{written, writtenByOlderReleases} {
		var got recordFields
		if err := json.Unmarshal([]byte(data), &got); err != nil || !got.Pointer.isEmpty() || !got.Value.isEmpty() {
			t.Errorf("%s gave a record, or the error %v", data, err)
		}
	}
}

func TestRecordRoundTripsThroughSQL(t *testing.T) {
	db := must(sql.Open("sqlite", ":memory:"))
	defer db.Close()
	record := newUser(TypeTOTP).record

	var got recordFields
	row := db.QueryRow("SELECT ?, CAST(? AS BLOB)", record, *record)
	if err := row.Scan(&got.Pointer, &got.Value); err != nil {
		t.Fatal(err)
	}
	if want := record.Encode(); got.Pointer.Encode() != want || got.Value.Encode() != want {
		t.Error("the record changed on its way through SQL")
	}
	if err := db.QueryRow("SELECT ?", (*Record)(nil)).Scan(&got.Pointer); err != nil || got.Pointer != nil {
		t.Errorf("a nil record came back as %v, with the error %v", got.Pointer, err)
	}
}

func TestEmptyOrMalformedRecordIsNeitherStoredNorLoaded(t *testing.T) {
	if _, err := new(Record).Value(); err == nil {
		t.Error("the zero Record has a value for SQL")
	}
	record := newUser(TypeHOTP).record
	before := record.Encode()
	for _, data := range []string{`{"slots":1}`, `1`, `""`, `"[redacted]"`} {
		if json.Unmarshal([]byte(data), record) == nil {
			t.Errorf("%s was unmarshalled", data)
		}
	}
	for _, column := range []any{nil, int64(1), "", before[:len(before)-4]} {
		if record.Scan(column) == nil {
			t.Errorf("%v was scanned", column)
		}
	}
	if record.Encode() != before {
		t.Error("a failure changed the record")
	}
}

// A Record is not redacted when slog's JSON handler logs it inside a struct, slice or map. The documentation of
// Record.LogValue warns of this.
func TestRecordLogsAsRedactedExceptInsideJSON(t *testing.T) {
	record := newUser(TypeHOTP).record
	for _, test := range []struct {
		name           string
		value          any
		redactedInJSON bool
	}{
		{name: "pointer", value: record, redactedInJSON: true},
		{name: "value", value: *record, redactedInJSON: true},
		{name: "group", value: slog.GroupValue(slog.Any("record", record)), redactedInJSON: true},
		{name: "struct", value: recordFields{Pointer: record, Value: *record}},
		{name: "slice", value: record.Factors()},
		{name: "map", value: map[string]Record{"ada": *record}},
	} {
		var asText, asJSON bytes.Buffer
		slog.New(slog.NewTextHandler(&asText, nil)).Info("login", "value", test.value)
		slog.New(slog.NewJSONHandler(&asJSON, nil)).Info("login", "value", test.value)
		redacted := func(line string) bool {
			return strings.Contains(line, "[redacted]") && !strings.Contains(line, "$mfchf-")
		}
		if printed := fmt.Sprintf("%+v", test.value); !redacted(printed) || !redacted(asText.String()) {
			t.Errorf("%s: printed as %s, and logged as %s", test.name, printed, &asText)
		}
		if redacted(asJSON.String()) != test.redactedInJSON {
			t.Errorf("%s: logged as %s", test.name, &asJSON)
		}
	}
}

func TestDeviceTokenDoesNotRoundTripThroughJSON(t *testing.T) {
	device := newUser(TypeHOTP).opened.TrustDevice()
	var got Device
	if err := json.Unmarshal(must(json.Marshal(device)), &got); err != nil {
		t.Fatal(err)
	}
	if got.Token != "[redacted]" || !bytes.Equal(got.Sealed, device.Sealed) {
		t.Error("the token was marshalled, or the sealed target was lost")
	}
}
