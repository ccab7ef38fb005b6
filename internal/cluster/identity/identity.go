// Package identity writes a job's settings in the form by which its checkpoint and its
// standby recognise it. The form leaves out every setting that is at its default, and sorts
// the rest by name, so adding or reordering fields changes no job's identity.
package identity

import (
	"bytes"
	"encoding/json"
	"reflect"
	"strings"
)

// Of returns the canonical form of a struct of settings, as JSON. Complete fills in the
// defaults and all that follows from other settings: a field is left out if complete would
// put it back. Names are those of encoding/json. The settings are fields of the public API,
// so their names cannot change.
func Of[Settings any](settings Settings, complete func(Settings) Settings) ([]byte, error) {
	want, err := json.Marshal(complete(settings))
	if err != nil {
		return nil, err
	}
	least := complete(settings)
	unchanged := func() bool {
		got, err := json.Marshal(complete(least))
		return err == nil && bytes.Equal(got, want)
	}
	form, err := prune(reflect.ValueOf(&least).Elem(), unchanged)
	if err != nil {
		return nil, err
	}
	return json.Marshal(form)
}

// prune zeroes each field of a struct that can be while unchanged holds, and encodes the others.
func prune(settings reflect.Value, unchanged func() bool) (map[string]json.RawMessage, error) {
	kept := map[string]json.RawMessage{}
	for field, value := range settings.Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name == "" {
			name = field.Name
		}
		if !field.IsExported() || name == "-" {
			continue
		}
		before := reflect.ValueOf(value.Interface())
		if value.SetZero(); unchanged() {
			continue
		}
		value.Set(before)
		encoded, err := encode(value, unchanged)
		if err != nil {
			return nil, err
		}
		kept[name] = encoded
	}
	return kept, nil
}

func encode(value reflect.Value, unchanged func() bool) ([]byte, error) {
	if value.Kind() != reflect.Struct {
		return json.Marshal(value.Interface())
	}
	fields, err := prune(value, unchanged)
	if err != nil {
		return nil, err
	}
	return json.Marshal(fields)
}

// Expressed reads a canonical form over the defaults of an earlier release's settings. It
// reports false if the form has a setting that those lack.
func Expressed[Earlier any](form []byte, defaults Earlier) (Earlier, bool) {
	decoder := json.NewDecoder(bytes.NewReader(form))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(&defaults)
	return defaults, err == nil
}
