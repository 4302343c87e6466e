// The kernels as the Python module `cytopost.devices._kernels`, and the choice of vector path.
// A kernel is called with the images' height and width, then its own arguments.
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <atomic>
#include <string>
#include <tuple>

#include "kernels.h"

namespace {

constexpr Size THREADED_PIXELS = 4096;  // smaller jobs end sooner than another thread could start

// Those that this processor runs, the widest last.
std::vector<const Path*> usable_paths() {
    std::vector<const Path*> paths{&PORTABLE_PATH};
#ifdef X86_PATHS
    if (__builtin_cpu_supports("avx2")) paths.push_back(&AVX2_PATH);
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512vl")) {
        paths.push_back(&AVX512_PATH);
    }
#endif
    return paths;
}

std::atomic<const Path*> chosen_path;

struct PythonError {};  // thrown when Python's own exception has been set

Size integer(PyObject* object) {
    const Size value = PyLong_AsLongLong(object);
    if (value == -1 && PyErr_Occurred()) throw PythonError{};
    return value;
}

// Converts a call's arguments, and holds their memory until it ends.
class Arguments {
   public:
    Arguments(const Job& job, Size most_planes) : job(job) { views.reserve(most_planes); }

    ~Arguments() {
        for (Py_buffer& view : views) PyBuffer_Release(&view);
    }

    void read(PyObject* object, Size& value) { value = integer(object); }

    void read(PyObject* object, Plane& plane) {
        Py_buffer& view = views.emplace_back();
        if (PyObject_GetBuffer(object, &view, PyBUF_STRIDES)) {
            views.pop_back();
            throw PythonError{};
        }
        if (view.ndim != 2) throw std::invalid_argument("an image must have two dimensions");
        plane = {static_cast<Byte*>(view.buf), view.shape[0], view.shape[1], view.strides[0], view.itemsize};
        if (plane.height != job.height || plane.columns != (plane.packed() ? job.words() : job.width) ||
            (plane.columns > 1 && view.strides[1] != view.itemsize)) {
            throw std::invalid_argument("an image must have contiguous rows, and the job's size");
        }
    }

    void read(PyObject* list, Table<Plane>& table) {
        if (!PyList_Check(list)) throw std::invalid_argument("the images must be in a list");
        planes.resize(PyList_GET_SIZE(list));
        views.reserve(views.size() + planes.size());
        for (size_t i = 0; i < planes.size(); i++) read(PyList_GET_ITEM(list, i), planes[i]);
        table = {planes.data(), Size(planes.size())};
    }

    template <class Row>
    void read(PyObject* bytes, Table<Row>& table) {
        if (!PyBytes_Check(bytes)) throw std::invalid_argument("a table must be bytes");
        table = {reinterpret_cast<const Row*>(PyBytes_AS_STRING(bytes)), Size(PyBytes_GET_SIZE(bytes) / sizeof(Row))};
    }

   private:
    const Job& job;
    std::vector<Py_buffer> views;
    std::vector<Plane> planes;
};

class WithoutInterpreter {
   public:
    explicit WithoutInterpreter(bool release) : state(release ? PyEval_SaveThread() : nullptr) {}

    ~WithoutInterpreter() {
        if (state) PyEval_RestoreThread(state);
    }

   private:
    PyThreadState* state;
};

template <class... Parameters>
void call(void (*kernel)(Job, Parameters...), PyObject* const* objects, Size count) {
    if (count != 2 + sizeof...(Parameters)) throw std::invalid_argument("wrong number of arguments");
    const Job job{*chosen_path, integer(objects[0]), integer(objects[1])};
    if (job.height < 1 || job.width < 1) throw std::invalid_argument("the images are empty");
    Arguments arguments(job, count);
    std::tuple<Parameters...> values;
    objects += 2;
    std::apply([&](auto&... value) { (arguments.read(*objects++, value), ...); }, values);
    const WithoutInterpreter released(job.height * job.width >= THREADED_PIXELS);
    std::apply([&](auto... value) { kernel(job, value...); }, values);
}

template <auto Kernel>
PyObject* exported(PyObject*, PyObject* const* objects, Py_ssize_t count) {
    try {
        call(Kernel, objects, count);
    } catch (const PythonError&) {
        return nullptr;
    } catch (const Unordered&) {
        return PyErr_Format(PyExc_FloatingPointError, "the image holds NaN");
    } catch (const std::bad_alloc&) {
        return PyErr_NoMemory();
    } catch (const std::exception& error) {
        PyErr_SetString(PyExc_ValueError, error.what());
        return nullptr;
    }
    Py_RETURN_NONE;
}

PyObject* paths(PyObject*, PyObject*) {
    std::string names;
    for (const Path* path : usable_paths()) names = names + path->name + " ";
    return PyUnicode_FromString(names.c_str());
}

PyObject* use_path(PyObject*, PyObject* name) {
    for (const Path* path : usable_paths()) {
        if (PyUnicode_Check(name) && !PyUnicode_CompareWithASCIIString(name, path->name)) {
            return PyUnicode_FromString(chosen_path.exchange(path)->name);
        }
    }
    return PyErr_Format(PyExc_ValueError, "this processor has no vector path %R", name);
}

#define KERNEL(name) {#name, (PyCFunction)(void (*)())exported<name>, METH_FASTCALL, nullptr}

PyMethodDef FUNCTIONS[] = {
    KERNEL(pipeline),
    KERNEL(convert),
    KERNEL(greater),
    KERNEL(logic),
    KERNEL(extremum),
    KERNEL(rule),
    KERNEL(wear),
    KERNEL(span),
    KERNEL(reconstruct_bits),
    KERNEL(reconstruct_grey),
    KERNEL(distances),
    {"paths", paths, METH_NOARGS, "The names of this processor's vector paths, the widest last."},
    {"use_path", use_path, METH_O, "Choose a vector path, and return the name of the last one."},
    {},
};

PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, "_kernels", nullptr, -1, FUNCTIONS, {}, {}, {}, {}};

}  // namespace

PyMODINIT_FUNC PyInit__kernels() {
    chosen_path = usable_paths().back();
    return PyModule_Create(&MODULE);
}
