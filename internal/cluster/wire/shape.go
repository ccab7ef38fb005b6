package wire

import (
	"cmp"
	"reflect"
	"strings"
	"sync"
)

// shape is what check needs to know of a Go type to foresee what decoding allocates.
type shape struct {
	pointee int               // bytes allocated for the value itself, if it is behind a pointer
	each    int               // bytes allocated for each element of a slice or map
	element *shape            // of a slice, array or map; nil for other kinds
	fields  map[string]*shape // of a struct; nil for other kinds
}

// untyped stands for interfaces, map keys and fields that the destination lacks.
var untyped = func() *shape {
	s := &shape{each: 32}
	s.element = s
	return s
}()

var shapes sync.Map // of reflect.Type to *shape

func shapeOf(t reflect.Type) *shape {
	s, ok := shapes.Load(t)
	if !ok {
		s, _ = shapes.LoadOrStore(t, describe(t, map[reflect.Type]*shape{}))
	}
	return s.(*shape)
}

func describe(t reflect.Type, seen map[reflect.Type]*shape) *shape {
	if s, ok := seen[t]; ok {
		return s
	}
	s := &shape{}
	seen[t] = s
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
		s.pointee += int(t.Size())
	}
	switch t.Kind() {
	case reflect.Slice, reflect.Array:
		s.each, s.element = int(t.Elem().Size()), describe(t.Elem(), seen)
	case reflect.Map:
		s.each, s.element = int(t.Key().Size()+t.Elem().Size()), describe(t.Elem(), seen)
	case reflect.Interface:
		*s = *untyped
	case reflect.Struct:
		s.fields = map[string]*shape{}
		for _, field := range reflect.VisibleFields(t) {
			if tag, _, _ := strings.Cut(field.Tag.Get("msgpack"), ","); field.IsExported() || field.Anonymous {
				s.fields[cmp.Or(tag, field.Name)] = describe(field.Type, seen)
			}
		}
	}
	return s
}
